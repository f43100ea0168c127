// Runs the numerics over awkward sizes for `make sanitize`. The argument is a BLAS library.
#include <dlfcn.h>

#include <cstdio>
#include <random>
#include <thread>

#include "blas.hpp"
#include "cells.hpp"
#include "cross_products.hpp"
#include "factorize.hpp"
#include "features.hpp"
#include "products.hpp"
#include "solve.hpp"

using namespace fil;

namespace {

int passed = 0, failed = 0;

void report(const char* what, bool good) {
    ++(good ? passed : failed);
    if (!good) std::printf("FAILED: %s\n", what);
}

bool close(double a, double b) { return std::abs(a - b) <= 1e-7 * (1 + std::abs(b)); }

Buffer normals(Index count) {
    static std::mt19937 engine(0);
    std::normal_distribution<double> normal;
    Buffer values(count);
    for (double& value : values) value = normal(engine);
    return values;
}

Matrix view(const Buffer& values, Index rows, Index cols) {
    return {values.data(), rows, cols, cols, 1};
}

Vector view(const Buffer& values) { return {values.data(), Index(values.size()), 1}; }

template <class Routine>
void find(void* library, const std::string& name, Routine& routine) {
    void* address = dlsym(library, ("scipy_" + name + "_").c_str());
    if (!address) address = dlsym(library, (name + "_").c_str());
    if (!address) throw std::runtime_error("the library has no " + name);
    routine = reinterpret_cast<Routine>(address);
}

// u' psi c comes out the same from the features, the moment sums and the evaluation.
void test_features(const char* family, Index n, Index d, Index q, Derivative derivative) {
    Team team(3);
    const Buffer scale(d, 1.0), points = normals(n * d), left = normals(n * q);
    const Kernel kernel(family, view(scale), 3);
    const Matrix x = view(points, n, d);
    const Factorization found = factorize(kernel, x, 1e-6, 21, team, true);
    const Index r = found.rank;
    const Factor factor(kernel, view(found.pivots, r, d), view(found.cholesky, r, r));
    const Buffer weights = normals(r);
    Buffer psi(n * r), values(n);
    features(factor, x, derivative, team, psi.data());
    evaluate({factor}, {view(weights)}, x, derivative, team, values.data());
    const Buffer sums = moment_sums({factor, factor}, x, view(left, n, q), derivative, team)[1];
    double direct = 0, summed = 0, evaluated = 0;
    for (Index p = 0; p < r; ++p) summed += sums[(q - 1) * r + p] * weights[p];
    for (Index i = 0; i < n; ++i) {
        const double u = left[i * q + q - 1];
        evaluated += u * values[i];
        for (Index p = 0; p < r; ++p) direct += u * psi[i * r + p] * weights[p];
    }
    report(family, close(summed, direct) && close(evaluated, direct));
}

void test_threaded_factor() {
    Team one(1), three(3);
    const Buffer scale(2, 1.0), points = normals(2 * 9001);
    const Kernel kernel("matern12", view(scale), 0);
    report("threaded factor", factorize(kernel, view(points, 9001, 2), 0, 180, one).pivots ==
                                  factorize(kernel, view(points, 9001, 2), 0, 180, three).pivots);
}

// Whitening G by its own factor gives A', whose cross products are G again.
void test_cross_products(Index n, Index q) {
    Team team(3);
    const Buffer left = normals(n * q), scale = normals(n);
    std::vector<Index> groups(n);
    for (Index i = 0; i < n; ++i) groups[i] = n - 1 - i;
    const Buffer gram = grouped_cross_products(view(left, n, q), view(scale), groups.data(), team);
    const Buffer plain = cross_products(view(left, n, q), view(scale), team);
    const Buffer root = whiten(view(gram, q, q), view(gram, q, q));
    const Buffer again = cross_products(view(root, q, q), {}, team);
    bool good = true;
    for (Index i = 0; i < q * q; ++i) good &= close(gram[i], plain[i]) && close(again[i], gram[i]);
    report("cross products", good);
}

// u' (A M) = (u' A) M, with the product written over A if it fits.
void test_products(Index n, Index p, Index k) {
    Team team(3);
    Buffer entries = normals(n * p);
    const Buffer matrix = normals(p * k), u = normals(n), weights = normals(n);
    const Matrix left = view(entries, n, p);
    const Buffer before = inner(view(u, n, 1), left, view(weights), team);
    const Buffer gram = inner(left, left, {}, team);
    bool good = true;
    if (p > 0) {
        double corner = 0;
        for (Index i = 0; i < n; ++i) corner += left(i, 0) * left(i, p - 1);
        good = close(gram[p - 1], corner) && close(gram[(p - 1) * p], corner);
    }
    Buffer apart(n * k), &product = k == p ? entries : apart;
    multiply(left, view(matrix, p, k), false, {product.data(), n, k}, team);
    const Buffer after = inner(view(product, n, k), view(u, n, 1), view(weights), team);
    for (Index c = 0; c < k; ++c) {
        double expected = 0;
        for (Index j = 0; j < p; ++j) expected += before[j] * matrix[j * k + c];
        good &= close(after[c], expected);
    }
    report("products", good);
}

// Adding up and looking up are each other's transposes.
void test_cells(Index n, Index k, Index order) {
    Team team(3);
    const Buffer x = normals(n), edges{-9, -1, 0, 0.5, 9}, values = normals(n * k);
    const Buffer table = normals(4 * order * k);
    std::vector<Index> codes(n);
    Buffer offsets(n), found(n * k);
    locate(view(x), view(edges), team, codes.data(), offsets.data());
    Cells cells{codes.data(), n, 4, order, {}};
    if (order > 1) cells.offsets = view(offsets);
    const Buffer totals = add_up(cells, view(values, n, k), {}, team);
    look_up(cells, view(table, 4 * order, k), {found.data(), n, k}, team);
    double by_rows = 0, by_cells = 0;
    for (Index j = 0; j < n * k; ++j) by_rows += values[j] * found[j];
    for (Index j = 0; j < 4 * order * k; ++j) by_cells += totals[j] * table[j];
    bool good = close(by_rows, by_cells);
    for (Index i = 0; i < n; ++i) good &= edges[codes[i]] <= x[i] && x[i] < edges[codes[i] + 1];
    report("cells", good);
}

// The posterior mean w satisfies w = v B' (b - B w).
void test_solve(Index q, Index r) {
    Team team(3);
    const Buffer entries = normals(q * r), response = normals(q), variances{0.5};
    const Matrix design = view(entries, q, r);
    const Buffer mean = solve_batch(std::vector(4, design), view(response),
                                    std::vector(4, view(variances)), team)[3].mean;
    Buffer residual = response;
    for (Index i = 0; i < q; ++i)
        for (Index j = 0; j < r; ++j) residual[i] -= design(i, j) * mean[j];
    bool good = true;
    for (Index j = 0; j < r; ++j) {
        double slope = 0;
        for (Index i = 0; i < q; ++i) slope += design(i, j) * residual[i];
        good &= close(mean[j], 0.5 * slope);
    }
    report("solve", good);
}

// A failure in any worker, or an interrupt, reaches the caller and stops the others.
void test_stopping(int failing_worker) {
    Team team(3, [] { throw std::runtime_error("interrupt"); });
    std::string message;
    try {
        team.run(3, 3'000'000, [&](int worker, Index) {
            if (worker == failing_worker) throw std::runtime_error("worker");
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        });
    } catch (const std::runtime_error& error) {
        message = error.what();
    }
    report("stopping", failing_worker < 0 ? message == "interrupt" : !message.empty());
}

}  // namespace

int main(int count, char** arguments) {
    void* library = count == 2 ? dlopen(arguments[1], RTLD_NOW) : nullptr;
    if (!library) throw std::runtime_error("give the path of a BLAS and LAPACK library");
    find(library, "ddot", blas.ddot);
    find(library, "dgemm", blas.dgemm);
    find(library, "dgemv", blas.dgemv);
    find(library, "dsyrk", blas.dsyrk);
    find(library, "dtrsm", blas.dtrsm);
    find(library, "dpotrf", blas.dpotrf);
    find(library, "dgesdd", blas.dgesdd);

    for (const char* family : {"rbf", "matern12", "matern32", "matern52", "polynomial"})
        for (Index n : {0, 1, 17, 128, 257, 4001})
            for (Index q : {1, 7, 12, 17}) {
                test_features(family, n, 1, q, {});
                test_features(family, n, 3, q, 2);
            }
    test_threaded_factor();
    for (Index n : {40, 256, 5001})
        for (Index q : {0, 1, 33}) test_cross_products(n, q);
    for (Index q : {0, 1, 2, 9, 16, 50})
        for (Index r : {0, 1, 2, 9, 16, 70}) test_solve(q, r);
    for (Index n : {0, 1, 300, 40001}) {
        for (Index p : {0, 1, 2, 19})
            for (Index k : {p / 2, p}) test_products(n, p, k);
        for (Index k : {0, 1, 5})
            for (Index order : {1, 6}) test_cells(n, k, order);
    }
    for (int worker : {-1, 0, 2}) test_stopping(worker);
    std::printf("%s: %d passed, %d failed\n", simd::loops().name, passed, failed);
    return failed != 0;
}
