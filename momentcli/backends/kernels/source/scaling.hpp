// The work inside the cones. Each function does what the method of that name in ipm/scaling.py does.
#pragma once

#include "cholesky.hpp"
#include "eigen.hpp"

// A row of the table of cones, which are in order of size. One more row marks the ends.
struct Cone {
    long size, first_entry, first_row, first_eigenvalue;

    Matrix<double> of(Span<double> flat) const { return square(flat.data + first_entry, size); }
    long rows() const { return this[1].first_row - first_row; }  // of the shift
};

struct Cones {
    Span<Cone> table;
    Span<int> pattern;  // for each entry, its row among the cone's own
    Sparse<double> shift, transposed;

    template <class... Flat> void check(Flat... flats) const { require(((flats.size == pattern.size) && ...)); }

    // Calls `task(first, last)` on ranges of cones, the largest first. `products` is the work, in matrix products.
    // A cone with most of the work runs outside the pool, and so can share its own products.
    template <class Task> void for_ranges(double products, Task task) const {
        std::vector<long> ends{table.size - 1};
        double total = 0, range = 0;
        for (long k = table.size - 2; k >= 0; k--) {
            total += work(k);
            range += work(k);
            if (range * products >= 2e5 || k == 0) {
                ends.push_back(k);
                range = 0;
            }
        }
        bool is_lopsided = products < 5 && total > 1e6 && work(table.size - 2) > 0.7 * total;
        for_each(ends.size() - 1, is_lopsided ? 0 : products * total, [&](long k) { task(ends[k + 1], ends[k]); });
    }

    template <class Task> void for_all(double products, Task task) const {
        for_ranges(products, [&](long first, long last) { std::for_each(&table[first], &table[last], task); });
    }

    // result = T (A y) T', in the lower triangle.
    void scale(const Cone &cone, Span<double> transforms, const double *y, Matrix<double> result) const {
        long n = cone.size;
        auto t = cone.of(transforms);
        if (n == 1) {
            result(0, 0) = t(0, 0) * t(0, 0) * shift.row_times(cone.first_row + pattern[cone.first_entry], y);
            return;
        }
        Scratch<double> room(n * n + cone.rows());
        double *distinct = &room[n * n];
        for (long r = 0; r < cone.rows(); r++) distinct[r] = shift.row_times(cone.first_row + r, y);
        for (long e = 0; e < n * n; e++) result.data[e] = distinct[pattern[cone.first_entry + e]];
        multiply(1.0, t, result, square(room.data, n));
        multiply(1.0, square(room.data, n), t.transposed(), result, false, true);
    }

private:
    double work(long k) const {
        return table[k].size == 1 ? 50 : 2.0 * table[k].size * table[k].size * (table[k].size + 30);
    }
};

// result = T' X T, in the lower triangle
inline void unscale_cone(Matrix<double> t, Matrix<double> x, Matrix<double> result) {
    if (t.rows == 1) {
        result(0, 0) = t(0, 0) * t(0, 0) * x(0, 0);
        return;
    }
    Scratch<double> half(t.rows * t.rows);
    multiply(1.0, x, t, square(half.data, t.rows));
    multiply(1.0, t.transposed(), square(half.data, t.rows), result, false, true);
}

inline void apply(Cones cones, Span<double> transforms, Span<double> y, Span<double> result) {
    cones.check(transforms, result);
    require(y.size == cones.transposed.rows());
    cones.for_all(2, [&](const Cone &cone) {
        cones.scale(cone, transforms, y.data, cone.of(result));
        mirror(cone.of(result));
    });
}

inline void unscale(Cones cones, Span<double> transforms, Span<double> flat, Span<double> result) {
    cones.check(transforms, flat, result);
    cones.for_all(2, [&](const Cone &cone) {
        unscale_cone(cone.of(transforms), cone.of(flat), cone.of(result));
        mirror(cone.of(result));
    });
}

inline void adjoint(Cones cones, Span<double> transforms, Span<double> flat, Span<double> result) {
    cones.check(transforms, flat);
    require(result.size == cones.transposed.rows());
    Scratch<double> distinct(cones.shift.rows());
    cones.for_all(2, [&](const Cone &cone) {
        long n = cone.size;
        Scratch<double> room(n * n);
        unscale_cone(cone.of(transforms), cone.of(flat), square(room.data, n));
        double *sums = &distinct[cone.first_row];
        const int *rows = &cones.pattern[cone.first_entry];
        std::fill_n(sums, cone.rows(), 0.0);
        for (long i = 0; i < n; i++)
            for (long j = 0; j <= i; j++) sums[rows[i * n + j]] += (i == j ? 1 : 2) * room[i * n + j];
    });
    long count = pieces(cones.transposed.values.size + 1, 8000);
    for_each(count, 20.0 * cones.transposed.values.size, [&](long k) {
        for (long i = result.size * k / count; i < result.size * (k + 1) / count; i++)
            result[i] = cones.transposed.row_times(i, distinct.data);
    });
}

// Overwrites P with (P + P') / (λ_i + λ_j).
inline void divide(Matrix<double> p, const double *spectrum) {
    for (long i = 0; i < p.rows; i++)
        for (long j = 0; j <= i; j++)
            p.row(i)[j] = p.row(j)[i] = (p.row(i)[j] + p.row(j)[i]) / (spectrum[i] + spectrum[j]);
}

inline void divided_product(Cones cones, Span<double> spectra, Span<double> left, Span<double> right,
                            Span<double> result) {
    cones.check(left, right, result);
    cones.for_all(1, [&](const Cone &cone) {
        multiply(1.0, cone.of(left), cone.of(right), cone.of(result));
        divide(cone.of(result), &spectra[cone.first_eigenvalue]);
    });
}

// It only steers the step, so four digits of the eigenvalues are enough.
inline bool recentring(Cones cones, Span<double> spectra, Span<double> slack, Span<double> gram, double lowest,
                       double highest, Span<double> result) {
    cones.check(slack, gram, result);
    std::atomic<bool> converged{true};
    auto shortfall = [&](double product) { return std::max(std::clamp(product, lowest, highest) - product, -highest); };
    cones.for_all(8, [&](const Cone &cone) {
        long n = cone.size, padded = rounded_up(n, LANES<float>), count = 0;
        auto p = cone.of(result);
        if (n == 1) {
            p(0, 0) = shortfall(slack[cone.first_entry] * gram[cone.first_entry]) / spectra[cone.first_eigenvalue];
            return;
        }
        multiply(0.5, cone.of(slack), cone.of(gram), p);
        for (long i = 0; i < n; i++)
            for (long j = 0; j <= i; j++) p.row(i)[j] = p.row(j)[i] = p.row(i)[j] + p.row(j)[i];
        Tridiagonal<float> reduced(p);
        Scratch<float> vectors(n * padded);
        std::fill_n(vectors.data, n * padded, 0.0f);
        for (long i = 0; i < n; i++) vectors[i * padded + i] = 1;
        float tolerance = std::clamp(1e-3 * highest / reduced.size, 1e-7, 1e-3);
        if (!reduced.diagonalise({vectors.data, n, n, padded}, tolerance)) {
            converged = false;
            return;
        }
        Scratch<double> room(2 * n * n);
        auto plain = square(room.data, n), weighted = square(room.data + n * n, n);
        for (long k = 0; k < n; k++)
            if (double change = shortfall(reduced.size * reduced.diagonal[k])) {
                for (long j = 0; j < n; j++)
                    weighted.row(count)[j] = change * (plain.row(count)[j] = vectors[k * padded + j]);
                count++;
            }
        multiply(1.0, plain.block(0, 0, count, n).transposed(), weighted.block(0, 0, count, n), p);
        divide(p, &spectra[cone.first_eigenvalue]);
    });
    return converged;
}

// The lowest eigenvalue of Λ^(-1/2) D Λ^(-1/2) for either direction D, or `limit` if that is lower. NaN if one is not
// finite.
inline double lowest_relative(Cones cones, Span<double> spectra, Span<double> slack, Span<double> gram, double limit) {
    cones.check(slack, gram);
    std::mutex guard;
    double overall = limit;
    auto lower = [](double &least, double value) { least = value < least || std::isnan(value) ? value : least; };
    cones.for_ranges(5, [&](long first, long last) {
        double least[2] = {limit, limit};
        for_each(2, 4.0 * std::pow(cones.table[last - 1].size, 3), [&](long side) {
            for (const Cone *cone = &cones.table[last - 1]; cone >= &cones.table[first]; cone--) {
                long n = cone->size;
                auto direction = cone->of(side ? gram : slack);
                if (n == 1) {
                    lower(least[side], direction(0, 0) / spectra[cone->first_eigenvalue] + 0 * direction(0, 0));
                    continue;
                }
                Scratch<double> room(n * n + n);
                double *roots = &room[n * n];
                for (long i = 0; i < n; i++) roots[i] = 1 / std::sqrt(spectra[cone->first_eigenvalue + i]);
                for (long i = 0; i < n; i++)
                    for (long j = 0; j < n; j++) room[i * n + j] = roots[i] * roots[j] * direction.row(i)[j];
                lower(least[side], Tridiagonal<double>(square(room.data, n)).lowest(least[side]));
            }
        });
        std::lock_guard lock(guard);
        lower(overall, least[0]);
        lower(overall, least[1]);
    });
    return overall;
}

// With X = L L' and L' S L = U Λ² U', the new T is Λ^(-1/2) U' L' T. False unless S and X are definite.
inline bool moved_to(Cones cones, Span<double> transforms, Span<double> slack, Span<double> gram,
                     Span<double> new_transforms, Span<double> spectra) {
    cones.check(transforms, slack, gram, new_transforms);
    require(spectra.size == cones.table[cones.table.size - 1].first_eigenvalue);
    std::atomic<bool> is_definite{true};
    cones.for_all(12, [&](const Cone &cone) {
        long n = cone.size, padded = rounded_up(n, LANES<double>);
        Scratch<double> room(n * padded + 2 * n * n);
        Matrix<double> rotated{room.data, n, n, padded};
        auto l = square(&room[n * padded], n), half = square(l.data + n * n, n), product = cone.of(new_transforms);
        copy(cone.of(gram), l);
        if (!cholesky(l)) {
            is_definite = false;
            return;
        }
        for (long i = 0; i < n; i++) {
            std::fill(l.row(i) + i + 1, l.row(i) + n, 0.0);
            std::fill_n(rotated.row(i), padded, 0.0);
        }
        multiply(1.0, cone.of(slack), l, half);
        multiply(1.0, l.transposed(), half, product, false, true);
        mirror(product);
        multiply(1.0, l.transposed(), cone.of(transforms), rotated);
        Tridiagonal<double> reduced(product);
        if (!reduced.diagonalise(rotated, std::numeric_limits<double>::epsilon())) {
            is_definite = false;
            return;
        }
        for (long i = 0; i < n; i++) {
            double value = spectra[cone.first_eigenvalue + i] = std::sqrt(reduced.size * reduced.diagonal[i]);
            if (!(value > 0)) is_definite = false;
            double unit = 1 / std::sqrt(value);
            for (long j = 0; j < n; j++) product.row(i)[j] = unit * rotated.row(i)[j];
        }
    });
    return is_definite;
}
