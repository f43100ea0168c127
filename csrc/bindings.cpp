// fil_stats._core: turns arrays into views, releases the GIL and calls the numerics.
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <tuple>

#include "blas.hpp"
#include "cells.hpp"
#include "cross_products.hpp"
#include "factorize.hpp"
#include "features.hpp"
#include "products.hpp"
#include "solve.hpp"

namespace py = pybind11;
using namespace py::literals;
using fil::Buffer, fil::Derivative, fil::Index;

namespace {

// Any strides will do; only other types and misaligned arrays are copied.
constexpr int aligned = py::detail::npy_api::NPY_ARRAY_ALIGNED_;
using Array = py::array_t<double, py::array::forcecast | aligned>;
using Codes = py::array_t<Index, py::array::c_style | aligned>;
using KernelSpec = std::tuple<std::string, Array, int>;   // family, lengthscale, degree
using FactorSpec = std::tuple<KernelSpec, Array, Array>;  // kernel, pivots, cholesky
using CellSpec = std::tuple<Codes, Index, Index, std::optional<Array>>;  // as in fil::Cells

Index stride(const Array& array, int axis) { return array.strides(axis) / Index{sizeof(double)}; }

void require_axes(const char* name, const py::array& array, int axes) {
    if (array.ndim() != axes)
        throw std::invalid_argument(std::string(name) + " has shape " +
                                    std::string(py::str(array.attr("shape"))) + ", but must be " +
                                    std::to_string(axes) + "-dimensional");
}

fil::Matrix matrix_of(const char* name, const Array& array) {
    require_axes(name, array, 2);
    return {array.data(), array.shape(0), array.shape(1), stride(array, 0), stride(array, 1)};
}

fil::Vector vector_of(const char* name, const Array& array) {
    require_axes(name, array, 1);
    return {array.data(), array.shape(0), stride(array, 0)};
}

std::optional<fil::Vector> vector_of(const char* name, const std::optional<Array>& array) {
    return array ? std::optional(vector_of(name, *array)) : std::nullopt;
}

// It is written in place, so a converted copy would not do.
fil::Output output_of(py::array& array) {
    require_axes("out", array, 2);
    const Index rows = array.shape(0), cols = array.shape(1);
    const bool has_rows = array.flags() & py::array::c_style;
    if (!py::isinstance<Array>(array) || !(array.flags() & aligned) || !has_rows)
        throw std::invalid_argument("out must hold doubles, in C order");
    return {static_cast<double*>(array.mutable_data()), rows, cols};
}

fil::Cells cells_of(const CellSpec& spec) {
    const auto& [codes, count, order, offsets] = spec;
    require_axes("codes", codes, 1);
    return {codes.data(), codes.size(), count, order, vector_of("offsets", offsets)};
}

std::vector<fil::Vector> vectors_of(const char* name, const std::vector<Array>& arrays) {
    std::vector<fil::Vector> vectors;
    for (const Array& array : arrays) vectors.push_back(vector_of(name, array));
    return vectors;
}

fil::Kernel kernel_of(const KernelSpec& spec) {
    const auto& [family, lengthscale, degree] = spec;
    return {family, vector_of("lengthscale", lengthscale), degree};
}

fil::Factor factor_of(const FactorSpec& spec) {
    const auto& [kernel, pivots, cholesky] = spec;
    return {kernel_of(kernel), matrix_of("pivots", pivots), matrix_of("cholesky", cholesky)};
}

std::vector<fil::Factor> factors_of(const std::vector<FactorSpec>& specs) {
    std::vector<fil::Factor> factors;
    for (const FactorSpec& spec : specs) factors.push_back(factor_of(spec));
    return factors;
}

Array array_of(const Buffer& values, std::vector<Index> shape) {
    Array array(std::move(shape));
    std::copy(values.begin(), values.end(), array.mutable_data());
    return array;
}

template <class Routine>
void find(const char* module, const char* name, Routine& routine) {
    const py::capsule capsule = py::module_::import(module).attr("__pyx_capi__")[name];
    // Cython names a capsule by its C signature.
    if (std::string(capsule.name()).find(" int *") == std::string::npos)
        throw py::import_error(
            "this SciPy was built with 64-bit BLAS integers, and fil_stats needs 32; install SciPy "
            "from a wheel, or build it with -Dcython-blas-abi=lp64");
    routine = reinterpret_cast<Routine>(capsule.get_pointer());
}

// Done on first use, since importing scipy.linalg is slow.
void load_blas() {
    if (fil::blas.dgemv) return;
    fil::Blas found{};
    find("scipy.linalg.cython_blas", "dgemv", found.dgemv);
    find("scipy.linalg.cython_blas", "ddot", found.ddot);
    find("scipy.linalg.cython_blas", "dgemm", found.dgemm);
    find("scipy.linalg.cython_blas", "dsyrk", found.dsyrk);
    find("scipy.linalg.cython_blas", "dtrsm", found.dtrsm);
    find("scipy.linalg.cython_lapack", "dpotrf", found.dpotrf);
    find("scipy.linalg.cython_lapack", "dgesdd", found.dgesdd);
    // An import lets other threads run, and one of them may be using the table by now.
    if (!fil::blas.dgemv) fil::blas = found;
}

// Runs work(team) without the GIL, taking it back now and then to look for Ctrl-C.
template <class Work>
auto released(int threads, Work work) {
    load_blas();
    fil::Team team(threads, [] {
        py::gil_scoped_acquire gil;
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
    py::gil_scoped_release release;
    return work(team);
}

Array kernel_matrix(const KernelSpec& spec, const Array& a, const Array& b) {
    const auto kernel = kernel_of(spec);
    const auto first = matrix_of("a", a), second = matrix_of("b", b);
    Array result({first.rows, second.rows});
    double* out = result.mutable_data();
    released(1, [&](fil::Team&) { fil::kernel_matrix(kernel, first, second, out); });
    return result;
}

py::tuple factorize(const KernelSpec& spec, const Array& x, double tolerance, Index max_rank,
                    int threads) {
    const auto kernel = kernel_of(spec);
    const auto points = matrix_of("x", x);
    const auto found = released(threads, [&](fil::Team& team) {
        return fil::factorize(kernel, points, tolerance, max_rank, team);
    });
    return py::make_tuple(array_of(found.pivots, {found.rank, points.cols}),
                          array_of(found.cholesky, {found.rank, found.rank}), found.error);
}

Array own_features(const KernelSpec& spec, const Array& x, double tolerance, Index max_rank) {
    const auto kernel = kernel_of(spec);
    const auto points = matrix_of("x", x);
    const auto found = released(1, [&](fil::Team& team) {
        return fil::factorize(kernel, points, tolerance, max_rank, team, true);
    });
    return array_of(found.features, {found.rank, points.rows});
}

Array features(const FactorSpec& spec, const Array& x, Derivative derivative, int threads) {
    const auto factor = factor_of(spec);
    const auto points = matrix_of("x", x);
    Array result({points.rows, factor.rank});
    double* out = result.mutable_data();
    released(threads,
             [&](fil::Team& team) { fil::features(factor, points, derivative, team, out); });
    return result;
}

py::list moment_sums(const std::vector<FactorSpec>& specs, const Array& x, const Array& left,
                     Derivative derivative, int threads) {
    const auto factors = factors_of(specs);
    const auto points = matrix_of("x", x), columns = matrix_of("left", left);
    const auto sums = released(threads, [&](fil::Team& team) {
        return fil::moment_sums(factors, points, columns, derivative, team);
    });
    py::list results;
    for (std::size_t f = 0; f < sums.size(); ++f)
        results.append(array_of(sums[f], {columns.cols, factors[f].rank}));
    return results;
}

Array evaluate(const std::vector<FactorSpec>& specs, const std::vector<Array>& coefficients,
               const Array& x, Derivative derivative, int threads) {
    const auto factors = factors_of(specs);
    const auto weights = vectors_of("coefficients", coefficients);
    const auto points = matrix_of("x", x);
    Array result(points.rows);
    double* out = result.mutable_data();
    released(threads, [&](fil::Team& team) {
        fil::evaluate(factors, weights, points, derivative, team, out);
    });
    return result;
}

Array cross_products(const Array& left, const std::optional<Array>& scale,
                     const std::optional<Codes>& groups, int threads) {
    const auto columns = matrix_of("left", left);
    const auto weights = vector_of("scale", scale);
    if (groups) {
        require_axes("groups", *groups, 1);
        fil::require_size("entries of groups", groups->size(), columns.rows);
    }
    const Index* codes = groups ? groups->data() : nullptr;
    const auto sums = released(threads, [&](fil::Team& team) {
        return codes ? fil::grouped_cross_products(columns, weights, codes, team)
                     : fil::cross_products(columns, weights, team);
    });
    return array_of(sums, {columns.cols, columns.cols});
}

Array inner(const Array& left, const Array& right, const std::optional<Array>& weights,
            int threads) {
    const auto a = matrix_of("left", left), b = matrix_of("right", right);
    const auto scale = vector_of("weights", weights);
    const auto sums =
        released(threads, [&](fil::Team& team) { return fil::inner(a, b, scale, team); });
    return array_of(sums, {a.cols, b.cols});
}

void multiply(const Array& left, const Array& matrix, bool accumulate, py::array out, int threads) {
    const auto a = matrix_of("left", left), b = matrix_of("matrix", matrix);
    const auto target = output_of(out);
    released(threads, [&](fil::Team& team) { fil::multiply(a, b, accumulate, target, team); });
}

py::tuple locate(const Array& x, const Array& edges, int threads) {
    const auto values = vector_of("x", x), ends = vector_of("edges", edges);
    Codes codes(values.size);
    Array offsets(values.size);
    Index* at = codes.mutable_data();
    double* within = offsets.mutable_data();
    released(threads, [&](fil::Team& team) { fil::locate(values, ends, team, at, within); });
    return py::make_tuple(codes, offsets);
}

Array add_up(const CellSpec& spec, const Array& values, const std::optional<Array>& weights,
             int threads) {
    const auto cells = cells_of(spec);
    const auto columns = matrix_of("values", values);
    const auto scale = vector_of("weights", weights);
    const auto totals = released(
        threads, [&](fil::Team& team) { return fil::add_up(cells, columns, scale, team); });
    return array_of(totals, {cells.count * cells.order, columns.cols});
}

void look_up(const CellSpec& spec, const Array& table, py::array out, int threads) {
    const auto cells = cells_of(spec);
    const auto terms = matrix_of("table", table);
    const auto target = output_of(out);
    released(threads, [&](fil::Team& team) { fil::look_up(cells, terms, target, team); });
}

Array whiten(const Array& matrix, const Array& rhs) {
    const auto square = matrix_of("matrix", matrix), columns = matrix_of("rhs", rhs);
    const auto white = released(1, [&](fil::Team&) { return fil::whiten(square, columns); });
    return array_of(white, {columns.rows, columns.cols});
}

py::list solve_batch(const std::vector<Array>& designs, const Array& response,
                     const std::vector<Array>& variances, int threads) {
    std::vector<fil::Matrix> matrices;
    for (const Array& design : designs) matrices.push_back(matrix_of("design", design));
    const auto target = vector_of("response", response);
    const auto grids = vectors_of("variances", variances);
    const auto solutions = released(
        threads, [&](fil::Team& team) { return fil::solve_batch(matrices, target, grids, team); });
    py::list results;
    for (std::size_t j = 0; j < solutions.size(); ++j) {
        const fil::Solution& found = solutions[j];
        const Index r = matrices[j].cols, k = std::min(target.size, r), count = grids[j].size;
        results.append(py::make_tuple(
            array_of(found.directions, {k, r}), array_of(found.mean, {count, r}),
            array_of(found.retained, {count, k}), array_of(found.log_likelihood, {count})));
    }
    return results;
}

}  // namespace

PYBIND11_MODULE(_core, m) {
    m.doc() = "The compiled numerics, which _gp.lowrank and _numerics.tall wrap and document.";
    m.def("instruction_set", [] { return fil::simd::loops().name; });
    m.def("kernel_matrix", kernel_matrix, "kernel"_a, "a"_a, "b"_a);
    m.def("factorize", factorize, "kernel"_a, "x"_a, "tolerance"_a, "max_rank"_a, "threads"_a);
    m.def("own_features", own_features, "kernel"_a, "x"_a, "tolerance"_a, "max_rank"_a);
    m.def("features", features, "factor"_a, "x"_a, "derivative"_a, "threads"_a);
    m.def("moment_sums", moment_sums, "factors"_a, "x"_a, "left"_a, "derivative"_a, "threads"_a);
    m.def("evaluate", evaluate, "factors"_a, "coefficients"_a, "x"_a, "derivative"_a, "threads"_a);
    m.def("cross_products", cross_products, "left"_a, "scale"_a, "groups"_a, "threads"_a);
    m.def("inner", inner, "left"_a, "right"_a, "weights"_a, "threads"_a);
    m.def("multiply", multiply, "left"_a, "matrix"_a, "accumulate"_a, "out"_a, "threads"_a);
    m.def("locate", locate, "x"_a, "edges"_a, "threads"_a);
    m.def("add_up", add_up, "cells"_a, "values"_a, "weights"_a, "threads"_a);
    m.def("look_up", look_up, "cells"_a, "table"_a, "out"_a, "threads"_a);
    m.def("whiten", whiten, "matrix"_a, "rhs"_a);
    m.def("solve_batch", solve_batch, "designs"_a, "response"_a, "variances"_a, "threads"_a);
}
