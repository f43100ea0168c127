#include "svd.hpp"

#include <algorithm>

#include "blas.hpp"

namespace fil {

Svd decompose(Buffer matrix, Index q, Index r) {
    const Index k = std::min(q, r);
    if (k == 0) return {};
    Svd svd{Buffer(q * k), Buffer(k), Buffer(k * r)};
    const int m = blas_int(r), n = blas_int(q), rank = blas_int(k);
    std::vector<int> integers(8 * k);
    int info = 0;
    const auto call = [&](double* work, int size) {
        blas.dgesdd("S", &m, &n, matrix.data(), &m, svd.values.data(), svd.right.data(), &m,
                    svd.left.data(), &rank, work, &size, integers.data(), &info);
    };
    double wanted = 0;
    call(&wanted, -1);
    Buffer work(static_cast<std::size_t>(wanted));
    call(work.data(), blas_int(work.size()));
    if (info != 0)
        throw std::domain_error("design cannot be factored: its singular values did not converge");
    return svd;
}

}  // namespace fil
