// The cones' shares of the Schur complement H, in its lower triangle, and products with its square root.
#pragma once

#include "scaling.hpp"

// As in ipm/evaluation.py: H += Σ (s s') ∘ (V T' T V')². The bases V stand side by side, and a row of `signs` is an s.
inline void add_evaluations(Cones cones, Span<double> transforms, Span<long> members, Matrix<double> bases,
                            Matrix<double> signs, Matrix<double> h) {
    long m = h.rows, width = 0;
    std::vector<long> starts;
    for (long k = 0; k < members.size; k++) {
        starts.push_back(width);
        width += cones.table[members[k]].size;
    }
    cones.check(transforms);
    require(h.columns == m && h.has_whole_rows() && signs.has_whole_rows());
    require(bases.rows == m && bases.columns == width && signs.rows == members.size && signs.columns == m);
    Scratch<double> room(m * width);
    auto root = [&](long k) {
        long n = cones.table[members[k]].size;
        return Matrix<double>{&room[m * starts[k]], m, n, n};
    };
    for_each(2 * members.size, 1.0 * m * width * width / members.size, [&](long number) {
        long k = number / 2, half = pieces(m, 2), first = number % 2 * half;
        auto t = cones.table[members[k]].of(transforms);
        multiply(1.0, bases.block(first, starts[k], half, t.rows), t.transposed(),
                 root(k).block(first, 0, half, t.rows));
    });
    long band = rounded_up(m > 400 ? 48 : 24, STRIP<double>);
    for_each(pieces(m, band), 1.0 * m * m * width, [&](long number) {
        long j = number * band, columns = std::min(band, m - j);
        Scratch<double> strips(band * width), sums(m * band);
        std::fill_n(sums.data, (m - j) * band, 0.0);
        for (long k = 0; k < members.size; k++) {
            auto left = root(k);
            pack(left.block(j, 0, band, left.columns).transposed(), strips.data);
            alignas(64) double own[48] = {};
            std::copy_n(&signs(k, j), columns, own);
            for (long i = j; i < m; i += TILE_ROWS)
                for (long s = 0; s < columns && j + s < i + TILE_ROWS; s += STRIP<double>) {
                    Tile<double> tile(left, i, left.columns, &strips[s * left.columns]);
#pragma GCC unroll 8
                    for (int r = 0; r < TILE_ROWS; r++)
                        for (int v = 0; v < 3 && i + r < m; v++) {
                            long c = s + v * LANES<double>;
                            double *to = &sums[(i + r - j) * band + c];
                            store(to, load(to) + signs(k, i + r) * load(own + c) * tile.sums[r][v] * tile.sums[r][v]);
                        }
                }
        }
        for (long i = j; i < m; i++) add_multiple(1.0, &sums[(i - j) * band], h.row(i) + j, columns);
    });
}

// As in ipm/products.py: target[places[g], places[h]] += tr(P_g W P_h W), for the `members` g and h <= g.
// A generator's row lists its entries. `traces` has a row for each stair of generators, which lists their lower
// triangles, doubled off the diagonal; `owners` says whose each entry is. They are interleaved, so no sum waits for
// itself.
template <class T>
void add_products(Matrix<T> target, Matrix<T> w, Sparse<T> generators, Span<long> members, Sparse<T> traces,
                  Span<int> owners, long stair, Span<long> places) {
    long n = w.rows, count = generators.rows(), step = 1 + 100000 / (n * n + traces.values.size);
    require(w.columns == n && w.down == n && target.has_whole_rows() && places.size == count);
    require(owners.size == traces.values.size && traces.rows() == pieces(count, stair));
    long padded = rounded_up(n, STRIP<T>);
    Scratch<T> weights(n * padded);
    pack(w, weights.data);
    for_each(pieces(members.size, step), 20.0 * members.size * n * n, [&](long number) {
        Scratch<T> room(n * (2 * padded + n) + count);
        T *strips = room.data, *sums = strips + n * (2 * padded + n);
        Matrix<T> sandwich{strips + n * padded, n, padded, padded}, left = square(sandwich.data + n * padded, n);
        std::vector<long> slots(n, -1), rows;
        for (long k = number * step; k < std::min(members.size, (number + 1) * step); k++) {
            long g = members[members.size - 1 - k];
            // W P W = W[rows]' (P W)[rows], for the rows in which P has entries.
            for (int e = generators.starts[g]; e < generators.starts[g + 1]; e++) {
                long i = generators.columns[e] / int(n), j = generators.columns[e] % int(n);
                bool is_new = slots[i] < 0;
                if (is_new) {
                    slots[i] = rows.size();
                    std::copy_n(w.row(i), n, left.row(rows.size()));
                    rows.push_back(i);
                }
                for (long s = 0; s < n; s += STRIP<T>)
                    for (long v = 0; v < STRIP<T>; v += LANES<T>) {
                        T *to = strips + s * n + slots[i] * STRIP<T> + v;
                        Vector<T> term = generators.values[e] * load(&weights[s * n + j * STRIP<T> + v]);
                        store(to, is_new ? term : load(to) + term);
                    }
            }
            for (long s = 0; s < n; s += STRIP<T>)
                times_strip(T(1), left.block(0, 0, rows.size(), n).transposed(), strips + s * n,
                            sandwich.block(0, s, n, STRIP<T>), false, s);
            for (long i : rows) slots[i] = -1;
            rows.clear();
            long width = g + 1, stairs = pieces(width, stair);
            std::fill_n(sums, std::min(count, stairs * stair), T(0));
            for (int e = 0, end = traces.starts[stairs]; e < end; e++)
                sums[owners[e]] += traces.values[e] * sandwich.data[traces.columns[e]];
            T *row = target.row(places[g]);
            if (places[count - 1] - places[0] < count) add_multiple(T(1), sums, row + places[0], width);
            else
                for (long h = 0; h < width; h++) row[places[h]] += sums[h];
        }
    });
}

// The length of a row of W P W, as `traces` must count it.
template <class T> long sandwich_row(Matrix<T> w) { return rounded_up(w.rows, STRIP<T>); }

// As in ipm/roots.py: a row of `products` gets the triangles of T (A y) T', for that row y of `moments`.
inline void times_root(Cones cones, Span<double> transforms, Span<long> members, Matrix<double> moments,
                       Matrix<double> products) {
    long entries = 0, largest = 0;
    for (long k = 0; k < members.size; k++) {
        long n = cones.table[members[k]].size;
        entries += n * (n + 1) / 2;
        largest = std::max(largest, n);
    }
    cones.check(transforms);
    require(moments.has_whole_rows() && products.has_whole_rows());
    require(moments.columns == cones.transposed.rows() && products.rows == moments.rows && products.columns == entries);
    for_each(moments.rows, 6.0 * moments.rows * entries * (largest + 30), [&](long row) {
        Scratch<double> scaled(largest * largest);
        double *to = products.row(row);
        for (long k = 0; k < members.size; k++) {
            long n = cones.table[members[k]].size;
            cones.scale(cones.table[members[k]], transforms, moments.row(row), square(scaled.data, n));
            for (long i = 0; i < n; i++) {
                for (long j = 0; j < i; j++) *to++ = M_SQRT2 * scaled[i * n + j];
                *to++ = scaled[i * n + i];
            }
        }
    });
}
