cmake_minimum_required(VERSION 3.18...4.0)
project(fil_stats LANGUAGES CXX)

option(FIL_WERROR "Treat compiler warnings as errors" OFF)
option(FIL_NATIVE_TESTS "Build the native tests, not the module" OFF)
set(FIL_SANITIZE "" CACHE STRING "Sanitizers to build with")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion
                      -fno-math-errno -ffp-contract=fast $<$<BOOL:${FIL_WERROR}>:-Werror>)
endif()
if(FIL_SANITIZE)
  add_compile_options(-fsanitize=${FIL_SANITIZE} -fno-sanitize-recover=all -g1 -O1)
  add_link_options(-fsanitize=${FIL_SANITIZE})
endif()

find_package(Threads REQUIRED)
add_library(numerics STATIC
  csrc/cells.cpp csrc/cross_products.cpp csrc/factorize.cpp csrc/features.cpp csrc/kernel.cpp
  csrc/parallel.cpp csrc/products.cpp csrc/solve.cpp csrc/svd.cpp
  csrc/simd/dispatch.cpp csrc/simd/baseline.cpp)
target_include_directories(numerics PUBLIC csrc)
target_link_libraries(numerics PUBLIC Threads::Threads)

# Only this one file may use AVX2, and it runs only where the processor reports it.
include(CheckCXXSourceCompiles)
# For ARM, newer clangs only warn about the builtin, so the processor is checked as well.
check_cxx_source_compiles("
#ifndef __x86_64__
#error
#endif
int main() { return __builtin_cpu_supports(\"avx2\"); }" FIL_HAS_AVX2)
if(FIL_HAS_AVX2 AND NOT MSVC)
  target_sources(numerics PRIVATE csrc/simd/avx2.cpp)
  set_source_files_properties(csrc/simd/avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma")
  target_compile_definitions(numerics PRIVATE FIL_HAS_AVX2)
endif()

if(FIL_NATIVE_TESTS)
  add_executable(native_tests tests/native/core_test.cpp)
  target_link_libraries(native_tests PRIVATE numerics ${CMAKE_DL_LIBS})
else()
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  pybind11_add_module(_core NO_EXTRAS csrc/bindings.cpp)
  target_link_libraries(_core PRIVATE numerics)
  install(TARGETS _core DESTINATION fil_stats)
endif()
