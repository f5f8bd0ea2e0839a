cmake_minimum_required(VERSION 3.18...4.0)
project(classify C)

find_package(ssl_gmm_hmm 0.1 REQUIRED)
add_executable(classify classify.c)
target_link_libraries(classify PRIVATE ssl_gmm_hmm::ssl_gmm_hmm)
