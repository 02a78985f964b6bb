// Changes of coordinates in a symmetric matrix. Only lower triangles count.
#pragma once

#include "product.hpp"

template <class T> void mirror_in_parallel(Matrix<T> p) {
    for_each(pieces(p.rows, 48), 10.0 * p.rows * p.rows, [&](long number) {
        long i = number * 48, past = std::min(p.rows, i + 48);
        mirror(p.block(i, i, 48, 48));
        copy(p.block(past, i, p.rows, 48).transposed(), p.block(i, past, 48, p.rows));
    });
}

// The rows of G from `first` to `last`, times a strip, as those rows of another strip.
template <class T> void sparse_times_strip(Sparse<T> g, long first, long last, const T *strip, T *result) {
    for (long i = first; i < last; i++) {
        Vector<T> sums[3] = {};
        for (int e = g.starts[i]; e < g.starts[i + 1]; e++)
            for (int v = 0; v < 3; v++) sums[v] += g.values[e] * load(strip + g.columns[e] * STRIP<T> + v * LANES<T>);
        for (int v = 0; v < 3; v++) store(result + i * STRIP<T> + v * LANES<T>, sums[v]);
    }
}

// Adds `factor` times the transpose of a strip's first `count` rows, at the columns `place(row)`.
template <class T, class Place>
void add_transposed(T factor, const T *strip, long count, T *const *rows, long height, Place place) {
    for (long from = 0; from < count; from += 128)
        for (long r = 0; r < height; r++)
            for (long j = from; j < std::min(from + 128, count); j++)
                rows[r][place(j)] += factor * strip[j * STRIP<T> + r];
}

// target[places, places] += G P G'
template <class T> void add_congruence(Matrix<T> target, Matrix<T> p, Sparse<T> g, Span<long> places) {
    constexpr long W = STRIP<T>;
    long n = p.rows, count = pieces(g.rows(), W);
    require(p.columns == n && p.has_whole_rows() && target.has_whole_rows() && places.size == g.rows());
    mirror_in_parallel(p);
    for_each(count, 10.0 * g.rows() * (g.values.size + g.rows()), [&](long number) {
        long first = (count - 1 - number) * W, last = std::min(g.rows(), first + W);
        Scratch<T> room((2 * n + last) * W);
        Matrix<T> half{room.data, last - first, n, n};
        T *strip = room.data + n * W, *sums = strip + n * W, *rows[W];
        std::fill_n(half.data, n * W, T(0));
        for (long i = first; i < last; i++) {
            rows[i - first] = target.row(places[i]);
            for (int e = g.starts[i]; e < g.starts[i + 1]; e++)
                add_multiple(g.values[e], p.row(g.columns[e]), half.row(i - first), n);
        }
        pack(half.transposed(), strip);
        sparse_times_strip(g, 0, last, strip, sums);
        add_transposed(T(1), sums, last, rows, last - first, [&](long j) { return places[j]; });
    });
}

// As in ipm/nullspace.py: H_11 + F'C + C'F with C = H_21 + L F. H holds L, and is spoilt.
template <class T> void reduce(Matrix<T> h, Matrix<T> f, Matrix<T> reduced) {
    long free = f.columns, count = f.rows;
    require(h.rows == free + count && h.columns == h.rows && h.has_whole_rows() && reduced.rows == free);
    auto cross = h.block(free, 0, count, free), l = h.block(free, free, count, count);
    for_each(h.rows, 10.0 * h.rows * h.rows, [&](long i) {
        if (i < free) std::copy_n(h.row(i), i + 1, reduced.row(i));
        else std::fill(h.row(i) + i + 1, h.row(i) + std::min(h.rows, i + BLOCK_ROWS), T(0));
    });
    multiply(T(1), l, f, cross, true, false, true);
    multiply(T(1), f.transposed(), cross, reduced, true, true);
    multiply(T(1), cross.transposed(), f, reduced, true, true);
}

// The same for a sparse F, which is given as F', with C = H_21 + H_22 F / 2. The result overwrites H_11.
template <class T> void reduce_sparsely(Matrix<T> h, Sparse<T> transposed) {
    constexpr long W = STRIP<T>;
    long free = transposed.rows(), count = h.rows - free;
    require(count > 0 && h.columns == h.rows && h.has_whole_rows());
    // Calls `use(j, width, F' times columns j and on of the matrix)`, with the rows that `range(j)` asks for.
    auto for_strips = [&](Matrix<T> matrix, auto range, auto use) {
        for_each(pieces(matrix.columns, W), 2.0 * transposed.values.size * matrix.columns, [&](long number) {
            Scratch<T> room((count + free) * W);
            auto part = matrix.block(0, number * W, count, W);
            auto [first, last] = range(number * W);
            pack(part, room.data);
            sparse_times_strip(transposed, first, last, room.data, &room[count * W]);
            use(number * W, part.columns, &room[count * W]);
        });
    };
    auto add_to_rows = [&](T factor, long first, long height, const T *strip, long length) {
        T *rows[W];
        for (long r = 0; r < height; r++) rows[r] = h.row(first + r);
        add_transposed(factor, strip, length, rows, height, [](long j) { return j; });
    };
    auto cross = h.block(free, 0, count, free), corner = h.block(free, free, count, count);
    mirror_in_parallel(corner);
    for_strips(
        corner, [&](long) { return std::pair(0L, free); },
        [&](long j, long width, const T *strip) { add_to_rows(T(0.5), free + j, width, strip, free); });
    for_strips(
        cross, [&](long j) { return std::pair(0L, std::min(j + W, free)); },
        [&](long j, long width, const T *strip) { add_to_rows(T(1), j, width, strip, j + width); });
    for_strips(
        cross, [&](long j) { return std::pair(j, free); },
        [&](long j, long width, const T *strip) {
            for (long i = j; i < free; i++) add_multiple(T(1), strip + i * W, h.row(i) + j, width);
        });
}
