// The two passes of admm/anderson.py over its long vectors, in pieces that stay in the cache.
#pragma once

#include "product.hpp"

constexpr long PIECE = 2048;

// Stores step - last_step and image - last_image in the rows `slot`. The rows of `products` get the first change,
// and the step, times each row of `step_changes`.
inline void record_changes(Span<double> step, Span<double> last_step, Span<double> image, Span<double> last_image,
                           Matrix<float> step_changes, Matrix<float> image_changes, long slot,
                           Matrix<double> products) {
    long n = step.size, held = step_changes.rows;
    require(last_step.size == n && image.size == n && last_image.size == n && step_changes.columns == n);
    require(image_changes.columns == n && slot < held && products.rows == 2 && products.columns == held);
    for (long k = 0; k < held; k++) products(0, k) = products(1, k) = 0;
    for (long first = 0; first < n; first += PIECE) {
        long count = std::min(PIECE, n - first);
        float rounded[PIECE], *change = step_changes.row(slot) + first, *other = image_changes.row(slot) + first;
        for (long i = 0; i < count; i++) {
            rounded[i] = step[first + i];
            change[i] = step[first + i] - last_step[first + i];
            other[i] = image[first + i] - last_image[first + i];
        }
        for (long k = 0; k < held; k++) {
            products(0, k) += dot(step_changes.row(k) + first, change, count);
            products(1, k) += dot(step_changes.row(k) + first, rounded, count);
        }
    }
}

// result = image - weights' changes
inline void extrapolate(Span<double> image, Span<double> weights, Matrix<float> changes, Span<double> result) {
    require(changes.rows == weights.size && changes.columns == image.size && result.size == image.size);
    for (long first = 0; first < image.size; first += PIECE) {
        long count = std::min(PIECE, image.size - first);
        float sum[PIECE] = {};
        for (long k = 0; k < weights.size; k++) add_multiple(float(weights[k]), changes.row(k) + first, sum, count);
        for (long i = 0; i < count; i++) result[first + i] = image[first + i] - sum[i];
    }
}
