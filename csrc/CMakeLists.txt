cmake_minimum_required(VERSION 3.18...4.0)

file(READ include/ssl_gmm_hmm.h header)
foreach(part VERSION_MAJOR VERSION_MINOR VERSION_PATCH ABI_VERSION)
  string(REGEX MATCH "#define SGH_${part} ([0-9]+)" _ "${header}")
  set(SGH_${part} ${CMAKE_MATCH_1})
endforeach()
project(ssl_gmm_hmm VERSION ${SGH_VERSION_MAJOR}.${SGH_VERSION_MINOR}.${SGH_VERSION_PATCH}
        DESCRIPTION "Scoring, alignment and statistics for GMM and HMM classifiers" LANGUAGES C)

include(CheckSymbolExists)
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(SGH_BUILD_TESTS "Build the tests" OFF)
option(SGH_BUILD_FUZZER "With the tests, build the loader's fuzzer (clang)" OFF)
option(SGH_EMULATE_AVX512 "Run the AVX-512 kernel on any CPU through SIMDe, for tests" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

file(GLOB sources CONFIGURE_DEPENDS src/*.c kernels/*.c)
add_library(ssl_gmm_hmm ${sources})
add_library(ssl_gmm_hmm::ssl_gmm_hmm ALIAS ssl_gmm_hmm)
target_include_directories(ssl_gmm_hmm PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(ssl_gmm_hmm PROPERTIES
  C_STANDARD 11 C_STANDARD_REQUIRED ON C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden
  POSITION_INDEPENDENT_CODE ON DEFINE_SYMBOL SGH_BUILDING
  VERSION ${SGH_ABI_VERSION}.${PROJECT_VERSION} SOVERSION ${SGH_ABI_VERSION})
if(APPLE) # its version field has three parts at most
  set_target_properties(ssl_gmm_hmm PROPERTIES VERSION ${SGH_ABI_VERSION})
endif()
if(NOT MSVC)
  # The kernels rely on infinities, so a host's -ffast-math must not reach them.
  target_compile_options(ssl_gmm_hmm PRIVATE -fno-fast-math -fno-math-errno)
  target_link_libraries(ssl_gmm_hmm PRIVATE m)
  set(pc_libs " -lm")
endif()
if(BUILD_SHARED_LIBS)
  target_compile_definitions(ssl_gmm_hmm PUBLIC SGH_SHARED)
  set(pc_cflags " -DSGH_SHARED")
  set(pc_libs "")
endif()

# Only a kernel's own files get its instruction set: the rest must run on any CPU.
if(MSVC)
  check_symbol_exists(_M_X64 "" SGH_TARGETS_X86)
  set(avx2_flags /arch:AVX2)
  set(avx512_flags /arch:AVX512)
elseif(APPLE) # one command may compile for both Intel and Apple silicon
  set(SGH_TARGETS_X86 ON)
  set(avx2_flags -Xarch_x86_64 -mavx2 -Xarch_x86_64 -mfma)
  set(avx512_flags -Xarch_x86_64 -mavx512f -Xarch_x86_64 -mfma)
else()
  check_symbol_exists(__x86_64__ "" SGH_TARGETS_X86)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mfma)
endif()
if(MINGW AND SGH_TARGETS_X86 AND CMAKE_C_COMPILER_ID STREQUAL "GNU")
  # GCC does not align Windows's stack for the vectors that it spills there.
  target_compile_options(ssl_gmm_hmm PRIVATE -Wa,-muse-unaligned-vector-move)
endif()
if(SGH_EMULATE_AVX512)
  target_compile_definitions(ssl_gmm_hmm PRIVATE SGH_EMULATE_AVX512)
  set(avx512_flags ${avx2_flags} -Wno-psabi)
endif()
if(SGH_TARGETS_X86)
  foreach(kernel avx2 avx512)
    file(GLOB files kernels/${kernel}_*.c)
    list(JOIN ${kernel}_flags " " flags)
    set_source_files_properties(${files} PROPERTIES COMPILE_FLAGS "${flags}")
  endforeach()
endif()

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/ssl_gmm_hmm)
install(TARGETS ssl_gmm_hmm EXPORT targets)
install(FILES include/ssl_gmm_hmm.h TYPE INCLUDE)
install(EXPORT targets NAMESPACE ssl_gmm_hmm:: FILE ssl_gmm_hmmConfig.cmake
        DESTINATION ${config_dir})
write_basic_package_version_file(ssl_gmm_hmmConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/ssl_gmm_hmmConfigVersion.cmake DESTINATION ${config_dir})

# Paths relative to the .pc file stay right when the installation is moved.
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(ssl_gmm_hmm.pc.in ssl_gmm_hmm.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/ssl_gmm_hmm.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

if(SGH_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
