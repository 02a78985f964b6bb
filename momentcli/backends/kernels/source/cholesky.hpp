// H = L L', and solutions of L X = B.
#pragma once

#include <utility>

#include "product.hpp"

// Finishes one tile of rows of a strip that is being overwritten with L⁻¹ times itself.
template <class T> void substitute(Matrix<T> l, long first, T *strip) {
    Tile<T> tile(l, first, first, strip);
#pragma GCC unroll 8
    for (int r = 0; r < TILE_ROWS; r++) {
        if (first + r >= l.rows) break;
        T inverse = 1 / l(first + r, first + r);
        for (int v = 0; v < 3; v++) {
            T *place = strip + (first + r) * STRIP<T> + v * LANES<T>;
            Vector<T> x = load(place) - tile.sums[r][v];
            for (int q = 0; q < r; q++) x -= l(first + r, first + q) * tile.sums[q][v];
            store(place, tile.sums[r][v] = x * inverse);
        }
    }
}

// x = L⁻¹ b
template <class T> void solve_lower(Matrix<T> l, Matrix<double> b, Matrix<double> x) {
    long n = l.rows, width = STRIP<T> * (n > 500 && b.columns > 8 * STRIP<T> ? 2 : 1);
    require(l.columns == n && b.rows == n && x.rows == n && b.columns == x.columns);
    for_each(pieces(b.columns, width), 1.0 * n * n * b.columns, [&](long number) {
        Scratch<T> strips(n * width);
        auto part = b.block(0, number * width, n, width);
        pack(part, strips.data);
        for (long i = 0; i < n; i += TILE_ROWS)
            for (long s = 0; s < part.columns; s += STRIP<T>) substitute(l, i, &strips[s * n]);
        for (long s = 0; s < part.columns; s += STRIP<T>) {
            auto to = x.block(0, number * width + s, n, STRIP<T>);
            copy(strip_at(&strips[s * n], n).block(0, 0, n, to.columns), to);
        }
    });
}

// Overwrites x with L⁻¹x, or with L'⁻¹x if `transposed`.
template <class T> void solve_vector(Matrix<T> l, Span<T> x, bool transposed) {
    constexpr long BAND = 128;
    long n = l.rows, bands = pieces(n, BAND);
    require(l.columns == n && x.size == n && l.has_whole_rows());
    Scratch<T> sums(n);
    for (long band = 0; band < bands; band++) {
        long top = BAND * (transposed ? bands - 1 - band : band), end = std::min(n, top + BAND);
        auto rows = l.block(top, 0, BAND, top);
        if (transposed) {
            for (long i = end - 1; i >= top; i--) add_multiple(-(x[i] /= l(i, i)), l.row(i) + top, &x[top], i - top);
            multiply_vector<T>(rows.transposed(), {&x[top], end - top}, {sums.data, top});
            add_multiple(T(-1), sums.data, x.data, top);
        } else {
            multiply_vector<T>(rows, {x.data, top}, {sums.data, end - top});
            for (long i = top; i < end; i++)
                x[i] = (x[i] - sums[i - top] - dot(l.row(i) + top, &x[top], i - top)) / l(i, i);
        }
    }
}

template <class T> bool small_cholesky(Matrix<T> h) {
    for (long j = 0; j < h.rows; j++) {
        T pivot = h.row(j)[j] - dot(h.row(j), h.row(j), j);
        if (!(pivot > 0)) return false;
        T inverse = 1 / (h.row(j)[j] = std::sqrt(pivot));
        for (long i = j + 1; i < h.rows; i++) h.row(i)[j] = (h.row(i)[j] - dot(h.row(i), h.row(j), j)) * inverse;
    }
    return true;
}

// In place, from the lower triangle; what lies above it is spoilt. False if H is not definite.
// A task makes one band of L's rows, which are the solution of a triangular system with the bands above it.
template <class T> bool cholesky(Matrix<T> h) {
    require(h.rows == h.columns && h.has_whole_rows());
    long n = h.rows, band = rounded_up(n > 900 ? 48 : n > 200 ? 24 : 1, STRIP<T>);
    if (n <= band) return small_cholesky(h);
    return pipeline(pieces(n, band), n > 200 ? 1.0 * n * n * n / 3 : 0, [&](long number, auto ready) {
        long top = number * band;
        auto rows = h.block(top, 0, band, top), corner = h.block(top, top, band, band);
        Scratch<T> strips(n * band);
        pack(rows.transposed(), strips.data);
        for (long k = 0; k < top; k += band) {
            if (!ready(k / band)) return false;
            for (long i = k; i < k + band; i += TILE_ROWS)
                for (long s = 0; s < rows.rows; s += STRIP<T>) substitute(h, i, &strips[s * top]);
            for (long s = 0; s < rows.rows; s += STRIP<T>) {
                auto to = rows.block(s, k, STRIP<T>, band).transposed();
                copy(strip_at(&strips[s * top], top).block(k, 0, band, to.columns), to);
            }
            for (long s = 0; s < rows.rows; s += STRIP<T>)
                times_strip(T(-1), rows.block(0, k, band, band), &strips[s * top + k * STRIP<T>],
                            corner.block(0, s, band, STRIP<T>), true, s);
        }
        return small_cholesky(corner);
    });
}

// The same with diagonal pivoting, as LAPACK's pstrf: H's rows and columns are put in `order`. It stops at the first
// pivot that is at most `least`, and returns how many came before. A panel's columns of L are kept as rows.
inline long pivoted_cholesky(Matrix<double> h, Span<long> order, double least) {
    long n = h.rows, band = n > 1500 ? 96 : 48, rank = 0;
    require(h.columns == n && h.has_whole_rows() && order.size == n);
    Scratch<double> room((band + 2) * n + band);
    Matrix<double> panel{room.data, band, n, n};
    double *pivots = panel.row(band), *sums = pivots + n, *weights = sums + n;
    for (long i = 0; i < n; i++) {
        order[i] = i;
        pivots[i] = h(i, i);
    }
    for (long first = 0; first < n && rank == first; first += band) {
        std::vector<long> partners;
        for (long j = first; j < std::min(n, first + band); j++, rank++) {
            long p = std::max_element(pivots + j, pivots + n) - pivots, done = j - first;
            if (!(pivots[p] > least)) break;
            partners.push_back(p);
            std::swap(order[j], order[p]);
            std::swap(pivots[j], pivots[p]);
            for (long k = 0; k < done; k++) {
                std::swap(panel(k, j), panel(k, p));
                weights[k] = panel(k, j);
            }
            // Row and column p are taken out, and those of j take their place.
            double *column = panel.row(done), root = std::sqrt(pivots[j]);
            for (long i = j + 1; i < p; i++) column[i] = std::exchange(h.row(p)[i], h.row(i)[j]);
            column[p] = h.row(p)[j];
            for (long i = p + 1; i < n; i++) column[i] = std::exchange(h.row(i)[p], h.row(i)[j]);
            multiply_vector<double>(panel.block(0, j + 1, done, n).transposed(), {weights, done},
                                    {sums + j + 1, n - j - 1});
            column[j] = root;
            for (long i = j + 1; i < n; i++) {
                column[i] = (column[i] - sums[i]) * (1 / root);
                pivots[i] -= column[i] * column[i];
            }
        }
        for (long j = first; j < rank; j++) std::swap_ranges(h.row(j), h.row(j) + first, h.row(partners[j - first]));
        for (long i = first; i < n; i++)
            for (long j = first; j < std::min(rank, i + 1); j++) h.row(i)[j] = panel(j - first, i);
        multiply(-1.0, h.block(rank, first, n, rank - first), panel.block(0, rank, rank - first, n),
                 h.block(rank, rank, n, n), true, true);
    }
    return rank;
}
