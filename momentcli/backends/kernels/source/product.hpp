// Matrix products. The right factor is copied into strips, three vectors wide, and a tile of the result is summed in
// registers (Goto and van de Geijn, 2008). The left factor is read where it lies, which is what makes small ones quick.
#pragma once

#include "arrays.hpp"
#include "pool.hpp"

constexpr int TILE_ROWS = VECTOR_BYTES / 8;
template <class T> constexpr long STRIP = 3 * LANES<T>;
constexpr long DEPTH = 256, BLOCK_ROWS = 240, BLOCK_COLUMNS = 96;  // sizes that keep the factors in the caches
constexpr long WHOLE = 1L << 40;

template <class T> Matrix<T> strip_at(T *data, long rows) { return {data, rows, STRIP<T>, STRIP<T>}; }

// Copies a matrix into strips that follow each other, and fills the last one up with zeros.
template <class From, class T> void pack(Matrix<From> from, T *strips) {
    for (long j = 0; j < from.columns; j += STRIP<T>, strips += from.rows * STRIP<T>) {
        auto part = from.block(0, j, from.rows, STRIP<T>);
        if (part.columns == STRIP<T> && part.across == 1) {
            for (long i = 0; i < from.rows; i++)
                for (long k = 0; k < STRIP<T>; k++) strips[i * STRIP<T> + k] = part.row(i)[k];
            continue;
        }
        if (part.columns < STRIP<T>) std::fill_n(strips, from.rows * STRIP<T>, T(0));
        copy(part, strip_at(strips, from.rows));
    }
}

// Calls `body` with the number of vectors that cover so many columns of a strip, as a constant.
template <class T, class Body> inline void with_vectors(long columns, Body body) {
    if (columns > 2 * LANES<T>) body(std::integral_constant<int, 3>());
    else if (columns > LANES<T>) body(std::integral_constant<int, 2>());
    else body(std::integral_constant<int, 1>());
}

// The product of some rows of a matrix with a strip. Rows past the matrix's end repeat its last one.
template <class T, int VECTORS = 3> struct Tile {
    Vector<T> sums[TILE_ROWS][VECTORS] = {};

    __attribute__((always_inline)) Tile(const Matrix<T> &a, long first, long depth, const T *strip) {
        const T *rows[TILE_ROWS];
        for (int r = 0; r < TILE_ROWS; r++) rows[r] = a.row(std::min(first + r, a.rows - 1));
        for (long k = 0, place = 0; k < depth; k++, place += a.across, strip += STRIP<T>) {
            Vector<T> b[VECTORS];
            for (int v = 0; v < VECTORS; v++) b[v] = load(strip + v * LANES<T>);
            for (int r = 0; r < TILE_ROWS; r++)
                for (int v = 0; v < VECTORS; v++) sums[r][v] += rows[r][place] * b[v];
        }
    }
};

// c = factor a strip, plus c if `adds`. c has at most a strip's columns, and its rows before `first` are left out.
template <class T> void times_strip(T factor, Matrix<T> a, const T *strip, Matrix<T> c, bool adds, long first = 0) {
    with_vectors<T>(c.columns, [&](auto vectors) {
        constexpr long WIDTH = vectors * LANES<T>;
        for (long i = first; i < c.rows; i += TILE_ROWS) {
            for (int r = 0; r < TILE_ROWS; r++) {
                __builtin_prefetch(c.row(i + r));
                __builtin_prefetch(c.row(i + r) + WIDTH - 1);
            }
            Tile<T, vectors> tile(a, i, a.columns, strip);
            bool is_whole = c.columns == WIDTH && i + TILE_ROWS <= c.rows;
            T edge[TILE_ROWS][WIDTH];
#pragma GCC unroll 8
            for (int r = 0; r < TILE_ROWS; r++)
                for (int v = 0; v < vectors; v++) {
                    T *to = (is_whole ? c.row(i + r) : edge[r]) + v * LANES<T>;
                    store(to, is_whole && adds ? load(to) + factor * tile.sums[r][v] : factor * tile.sums[r][v]);
                }
            for (long r = 0; !is_whole && r < std::min<long>(TILE_ROWS, c.rows - i); r++)
                for (long j = 0; j < c.columns; j++) c.row(i + r)[j] = adds ? c.row(i + r)[j] + edge[r][j] : edge[r][j];
        }
    });
}

template <class T> void multiply_block(T factor, Matrix<T> a, Matrix<T> b, Matrix<T> c, bool adds, long diagonal) {
    long depth = std::min(DEPTH, a.columns);
    bool is_scattered = a.across != 1 && a.across * depth > 40000;  // then a is copied too
    Scratch<T> room(depth * (BLOCK_COLUMNS + is_scattered * c.rows));
    for (long k = 0; k == 0 || k < a.columns; k += DEPTH) {
        auto left = a.block(0, k, c.rows, DEPTH);
        if (is_scattered) {
            Matrix<T> gathered{room.data + depth * BLOCK_COLUMNS, left.rows, left.columns, depth};
            copy(left, gathered);
            left = gathered;
        }
        for (long j = 0; j < c.columns && j - diagonal < c.rows; j += BLOCK_COLUMNS) {
            auto right = b.block(k, j, DEPTH, BLOCK_COLUMNS);
            pack(right, room.data);
            for (long s = 0; s < right.columns; s += STRIP<T>)
                times_strip(factor, left, room.data + s * right.rows, c.block(0, j + s, c.rows, STRIP<T>), adds || k,
                            std::max(0L, j + s - diagonal));
        }
    }
}

// c = factor a b, plus c if `adds`. If only the `lower` triangle is wanted, what lies above it is spoilt.
// If a is `triangular`, most of the zeros above its diagonal are skipped.
template <class T>
void multiply(T factor, Matrix<T> a, Matrix<T> b, Matrix<T> c, bool adds = false, bool lower = false,
              bool triangular = false) {
    require(a.rows == c.rows && a.columns == b.rows && b.columns == c.columns && c.has_whole_rows());
    if (!c.rows || !c.columns) return;
    double flops = 1.0 * c.rows * c.columns * a.columns;
    long least = may_share(flops) ? (lower || triangular ? 3 : 1) * Pool::threads : 1;
    long height = rounded_up(pieces(c.rows, rounded_up(pieces(c.rows, BLOCK_ROWS), least)), TILE_ROWS);
    long count = pieces(c.rows, height);
    for_each(count, flops, [&](long number) {
        long i = (count - 1 - number) * height, depth = triangular ? i + height : a.columns;
        multiply_block(factor, a.block(i, 0, height, depth), b.block(0, 0, depth, b.columns),
                       c.block(i, 0, height, c.columns), adds, lower ? i : WHOLE);
    });
}

// y = a x. Reading a is what takes the time, so each task has a fixed share of it.
template <class T> void multiply_vector(Matrix<T> a, Span<T> x, Span<T> y) {
    require(a.rows == y.size && a.columns == x.size && (a.has_whole_rows() || a.transposed().has_whole_rows()));
    constexpr long SHARES = 4;
    double flops = 4.0 * a.rows * a.columns;
    if (a.has_whole_rows()) {
        for_each(SHARES, flops, [&](long share) {
            for (long i = a.rows * share / SHARES; i < a.rows * (share + 1) / SHARES; i++)
                y[i] = dot(a.row(i), x.data, x.size);
        });
        return;
    }
    Scratch<T> sums(SHARES * y.size);
    for_each(SHARES, flops, [&](long share) {
        T *__restrict sum = &sums[share * y.size];
        std::fill_n(sum, y.size, T(0));
        long j = x.size * share / SHARES, last = x.size * (share + 1) / SHARES;
        for (; j + 4 <= last; j += 4) {
            const T *p = &a(0, j), *q = &a(0, j + 1), *r = &a(0, j + 2), *s = &a(0, j + 3);
            for (long i = 0; i < y.size; i++)
                sum[i] += x[j] * p[i] + x[j + 1] * q[i] + x[j + 2] * r[i] + x[j + 3] * s[i];
        }
        for (; j < last; j++) add_multiple(x[j], &a(0, j), sum, y.size);
    });
    std::copy_n(sums.data, y.size, y.data);
    for (long share = 1; share < SHARES; share++) add_multiple(T(1), &sums[share * y.size], y.data, y.size);
}
