cmake_minimum_required(VERSION 3.18...4.0)
project(classify C)

find_package(ssl_gmm_hmm 0.1 REQUIRED)
foreach(program classify decode)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE ssl_gmm_hmm::ssl_gmm_hmm)
endforeach()
