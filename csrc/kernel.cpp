#include "kernel.hpp"

#include <algorithm>

namespace fil {
namespace {

simd::Family family_named(const std::string& name) {
    if (name == "rbf") return simd::Family::rbf;
    if (name == "matern12") return simd::Family::matern12;
    if (name == "matern32") return simd::Family::matern32;
    if (name == "matern52") return simd::Family::matern52;
    if (name == "polynomial") return simd::Family::polynomial;
    throw std::invalid_argument("there is no kernel family '" + name + "'");
}

}  // namespace

void RowBlock::load(Matrix x, Index first, Index limit) {
    rows_ = std::min(limit, x.rows - first);
    const Index padded = padded_rows();
    columns_.resize(x.cols * padded);
    // Padding repeats the last row, which cannot overflow unless that row does.
    for (Index j = 0; j < x.cols; ++j)
        for (Index i = 0; i < padded; ++i)
            columns_[j * padded + i] = x(first + std::min(i, rows_ - 1), j);
    require_finite("x", columns_);
}

Kernel::Kernel(const std::string& family, Vector lengthscale, int degree)
    : family_(family_named(family)), degree_(degree), inverse_lengthscale_(lengthscale.size) {
    if (lengthscale.size == 0) throw std::invalid_argument("lengthscale is empty");
    if (degree < 0) throw std::invalid_argument("degree is negative");
    for (Index j = 0; j < lengthscale.size; ++j) {
        if (!(lengthscale[j] > 0 && std::isnormal(lengthscale[j])))
            throw std::invalid_argument("every lengthscale must be positive and finite");
        inverse_lengthscale_[j] = 1 / lengthscale[j];
    }
}

void Kernel::check(Matrix x, Derivative derivative) const {
    require_size("columns of x", x.cols, dimension());
    if (derivative && (*derivative < 0 || *derivative >= dimension()))
        throw std::invalid_argument("derivative is " + std::to_string(*derivative) +
                                    "; give a column from 0 to " + std::to_string(dimension() - 1));
}

double Kernel::diagonal(const double* point) const {
    if (family_ != simd::Family::polynomial) return 1;
    double base = 1;
    for (Index j = 0; j < dimension(); ++j) base += std::pow(point[j] * inverse_lengthscale_[j], 2);
    return std::pow(base, degree_);
}

void Kernel::row(const double* point, const RowBlock& block, Derivative derivative,
                 double* out) const {
    simd::loops().kernel_row({family_, degree_, dimension(), inverse_lengthscale_.data()}, point,
                             block.data(), block.padded_rows(),
                             derivative.value_or(simd::no_derivative), out);
}

void kernel_matrix(const Kernel& kernel, Matrix a, Matrix b, double* out) {
    kernel.check(a);
    kernel.check(b);
    const Buffer points = copy_row_major(a);
    require_finite("x", points);
    RowBlock block;
    block.load(b, 0, b.rows);
    Buffer values(block.padded_rows());
    for (Index i = 0; i < a.rows; ++i) {
        kernel.row(&points[i * a.cols], block, {}, values.data());
        std::copy_n(values.begin(), b.rows, out + i * b.rows);
    }
    require_finite("the kernel at x", out, a.rows * b.rows);
}

}  // namespace fil
