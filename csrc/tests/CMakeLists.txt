set(CMAKE_C_STANDARD 11)
set(data ${CMAKE_CURRENT_SOURCE_DIR}/data)

add_library(support OBJECT support.c)
target_link_libraries(support PUBLIC ssl_gmm_hmm $<$<NOT:$<BOOL:${MSVC}>>:m>)

function(sgh_test name)
  add_executable(test_${name} test_${name}.c)
  target_link_libraries(test_${name} PRIVATE support)
  add_test(NAME ${name} COMMAND test_${name} ${ARGN})
endfunction()

sgh_test(kernels)
sgh_test(arrays)
sgh_test(stream)
sgh_test(gaps)
sgh_test(filters)
sgh_test(graphs)
sgh_test(load ${data}/words_v1.sgh ${data}/letters_v1.sgh ${data}/letters_v2.sgh
         ${data}/levels_v3.sgh)

find_package(Threads)
if(CMAKE_USE_PTHREADS_INIT)
  sgh_test(threads)
  target_link_libraries(test_threads PRIVATE Threads::Threads)
endif()

# This test stands between the library and malloc, which takes a static library and GNU's --wrap.
if(NOT BUILD_SHARED_LIBS AND CMAKE_SYSTEM_NAME STREQUAL "Linux")
  sgh_test(memory ${data}/words_v1.sgh ${data}/levels_v3.sgh)
  target_link_options(test_memory PRIVATE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)
endif()

if(SGH_BUILD_FUZZER)
  # Counting the kernels' branches too would slow every test threefold, and guide the fuzzer little.
  file(GLOB guiding ${PROJECT_SOURCE_DIR}/src/*.c)
  set_source_files_properties(${guiding} TARGET_DIRECTORY ssl_gmm_hmm
                              PROPERTIES COMPILE_OPTIONS -fsanitize=fuzzer-no-link)
  add_executable(fuzz_load fuzz_load.c)
  target_link_libraries(fuzz_load PRIVATE support)
  target_link_options(fuzz_load PRIVATE -fsanitize=fuzzer)
endif()
