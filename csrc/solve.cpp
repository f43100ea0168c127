#include "solve.hpp"

#include <algorithm>
#include <utility>

#include "blas.hpp"
#include "svd.hpp"

namespace fil {
namespace {

Solution solve(Matrix design, const Buffer& response, Vector variances) {
    const Index q = design.rows, r = design.cols, k = std::min(q, r), count = variances.size;
    Buffer entries = copy_row_major(design);
    require_finite("design", entries);
    Svd svd = decompose(std::move(entries), q, r);

    Buffer projection(k);
    for (Index i = 0; i < q; ++i)
        for (Index j = 0; j < k; ++j) projection[j] += svd.left[i * k + j] * response[i];
    // Summed from the residual itself: a difference of squared norms would cancel.
    double unexplained = 0;
    if (q > k) {
        for (Index i = 0; i < q; ++i) {
            double residual = response[i];
            for (Index j = 0; j < k; ++j) residual -= svd.left[i * k + j] * projection[j];
            unexplained += residual * residual;
        }
    }

    Solution solution{std::move(svd.right), Buffer(count * r), Buffer(count * k), Buffer(count)};
    for (Index s = 0; s < count; ++s) {
        const double variance = variances[s];
        if (!(variance >= 0 && std::isfinite(variance)))
            throw std::invalid_argument("variances must be finite and zero or more");
        double deviance = unexplained;
        for (Index j = 0; j < k; ++j) {
            const double gain = variance * svd.values[j], signal = gain * svd.values[j];
            const double retained = solution.retained[s * k + j] = 1 / (1 + signal);
            deviance += retained * projection[j] * projection[j] + std::log1p(signal);
            const double weight = gain * retained * projection[j];
            for (Index c = 0; c < r; ++c)
                solution.mean[s * r + c] += weight * solution.directions[j * r + c];
        }
        if (!std::isfinite(deviance))
            throw std::domain_error("the likelihood overflows; rescale the design or the response");
        solution.log_likelihood[s] = -deviance / 2;
    }
    return solution;
}

}  // namespace

Buffer whiten(Matrix matrix, Matrix rhs) {
    const Index q = matrix.rows;
    require_size("columns of matrix", matrix.cols, q);
    require_size("rows of rhs", rhs.rows, q);
    Buffer lower = copy_row_major(matrix), columns = copy_row_major(transposed(rhs));
    require_finite("matrix", lower);
    require_finite("rhs", columns);
    if (q == 0) return {};
    const int size = blas_int(q);
    int info = 0;
    blas.dpotrf("U", &size, lower.data(), &size, &info);
    if (info != 0)
        throw std::domain_error("matrix cannot be factored: it is not positive definite, as row " +
                                std::to_string(info) + " of " + std::to_string(q) + " shows");
    solve_rows(lower.data(), q, columns.data(), rhs.cols);
    require_finite("the whitened rhs", columns);
    return copy_row_major({columns.data(), q, rhs.cols, 1, q});
}

std::vector<Solution> solve_batch(const std::vector<Matrix>& designs, Vector response,
                                  const std::vector<Vector>& variances, Team& team) {
    const Index count = designs.size();
    require_size("variance vectors", variances.size(), count);
    const Buffer target = copy(response);
    require_finite("response", target);
    double flops = 0;
    for (const Matrix& design : designs) {
        require_size("rows of a design", design.rows, response.size);
        const Index k = std::min(design.rows, design.cols);
        flops += 20 * double(design.rows * design.cols) * double(k);
    }
    std::vector<Solution> solutions(count);
    team.run(team.workers(count, flops), count,
             [&](int, Index j) { solutions[j] = solve(designs[j], target, variances[j]); });
    return solutions;
}

}  // namespace fil
