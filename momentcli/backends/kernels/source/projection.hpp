// The nearest semidefinite matrices, as in admm/projection.py. Each is stored as its lower triangle, row by row.
#pragma once

#include "scaling.hpp"

// The invariant subspace of a tridiagonal matrix's positive eigenvalues. Each lane of a vector seeks one of them.
template <class T> class PositiveSpace {
    static constexpr long W = STRIP<T>, L = LANES<T>;
    static constexpr T EPSILON = std::numeric_limits<T>::epsilon();
    using V = Vector<T>;
    const T *d, *e;
    long n;

    // Sturm's count of the eigenvalues above each shift.
    void count_above(const V (&shifts)[3], V (&counts)[3]) const {
        V pivots[3];
        for (int v = 0; v < 3; v++) {
            pivots[v] = V{} + 1;
            counts[v] = V{};
        }
        for (long i = 0; i < n; i++)
            for (int v = 0; v < 3; v++) {
                pivots[v] =
                    d[i] - shifts[v] - (i ? e[i - 1] * e[i - 1] + std::numeric_limits<T>::min() : 0) / pivots[v];
                counts[v] = pivots[v] >= 0 ? counts[v] + 1 : counts[v];
            }
    }

    // Eigenvalues number `first` and on, counted from the top, by bisection.
    void locate(long first, T *values) const {
        T step = 0;
        for (long i = 0; i < n; i++) step = std::max(step, d[i] + std::abs(e[i]) + (i ? std::abs(e[i - 1]) : 0));
        V middles[3], counts[3];
        for (int v = 0; v < 3; v++) middles[v] = V{} + step / 2;
        T numbers[W];
        for (long c = 0; c < W; c++) numbers[c] = first + c;
        for (step /= 4; step > (sizeof(T) == 8 ? 1e-11 : 1e-6); step /= 2) {
            count_above(middles, counts);
            for (int v = 0; v < 3; v++) middles[v] += counts[v] > load(numbers + v * L) ? V{} + step : V{} - step;
        }
        for (int v = 0; v < 3; v++) store(values + v * L, middles[v]);
    }

    // Overwrites a vector's width of x with (matrix - shift)⁻¹ times it, by elimination with partial pivoting.
    void solve(const T *values, Matrix<T> x, T *upper) const {
        V shifts = load(values);
        auto size = [](V entries) { return entries < 0 ? -entries : entries; };
        V own[4] = {d[0] - shifts, V{} + e[0], V{}, load(x.row(0))};
        for (long i = 0; i < n; i++) {
            V next[4] = {};
            if (i + 1 < n) {
                next[0] += e[i];
                next[1] = d[i + 1] - shifts;
                next[2] += e[i + 1];
                next[3] = load(x.row(i + 1));
            }
            auto swaps = size(next[0]) > size(own[0]);
            V top[4], other[4];
            for (int c = 0; c < 4; c++) {
                top[c] = swaps ? next[c] : own[c];
                other[c] = swaps ? own[c] : next[c];
            }
            V inverse = 1 / (size(top[0]) < EPSILON ? V{} + EPSILON : top[0]);
            for (int c = 1; c < 4; c++) {
                top[c] *= inverse;
                other[c] -= other[0] * top[c];
            }
            store(upper + 2 * i * L, top[1]);
            store(upper + (2 * i + 1) * L, top[2]);
            store(x.row(i), top[3]);
            own[0] = other[1];
            own[1] = other[2];
            own[3] = other[3];
        }
        V later[2] = {};
        for (long i = n - 1; i >= 0; i--) {
            V solution = load(x.row(i)) - load(upper + (2 * i + 1) * L) * later[1] - load(upper + 2 * i * L) * later[0];
            store(x.row(i), solution);
            later[1] = later[0];
            later[0] = solution;
        }
    }

    // Gram-Schmidt on the rows, repeated where it cancels much. False if they are dependent.
    bool orthonormalise(Matrix<T> rows) const {
        for (long k = 0; k < rows.rows; k++) {
            T *row = rows.row(k), before, square = dot(row, row, n);
            do {
                for (long j = 0; j < k; j++) add_multiple(-dot(row, rows.row(j), n), rows.row(j), row, n);
                before = square;
                square = dot(row, row, n);
            } while (square < before / 4);
            if (!(square > 0 && std::isfinite(square))) return false;
            T unit = 1 / std::sqrt(square);
            for (long i = 0; i < n; i++) row[i] *= unit;
        }
        return true;
    }

public:
    long rank;

    PositiveSpace(const Tridiagonal<T> &matrix, long size) : d(matrix.diagonal), e(matrix.beside), n(size) {
        V zeros[3] = {}, counts[3];
        count_above(zeros, counts);
        rank = counts[0][0];
    }

    // Fills `basis` with orthonormal columns X, by two inverse iterations, and `core` with X' matrix X.
    bool span(Matrix<T> basis, Matrix<T> core) const {
        Scratch<T> room(rank * n + basis.down + W + 2 * n * L + n * basis.down);
        Matrix<T> rows{room.data, rank, n, n};
        T *values = &room[rank * n], *upper = values + basis.down + W;
        Matrix<T> image{upper + 2 * n * L, n, rank, basis.down};
        unsigned random = 1;
        for (long k = 0; k < n * basis.down; k++)
            basis.data[k] = int(random = random * 1664525 + 1013904223) * T(1e-10);
        for (long first = 0; first < rank; first += W) locate(first, values + first);
        for (int round = 0; round < 2; round++) {
            for (long j = 0; j < rank; j += L) solve(values + j, basis.block(0, j, n, L), upper);
            copy(basis.transposed(), rows);
            if (!orthonormalise(rows)) return false;
            std::fill_n(basis.data, n * basis.down, T(0));
            copy(rows.transposed(), basis);
        }
        for (long i = 0; i < n; i++)
            for (long j = 0; j < rank; j += L) {
                V sum = d[i] * load(basis.row(i) + j);
                if (i) sum += e[i - 1] * load(basis.row(i - 1) + j);
                if (i + 1 < n) sum += e[i] * load(basis.row(i + 1) + j);
                store(image.row(i) + j, sum);
            }
        multiply(T(1), rows, image, core);
        return true;
    }
};

template <class T> bool project_cone(long n, const double *triangle, double *nearest) {
    if (n == 1) {
        *nearest = std::max(*triangle, 0.0);
        return true;
    }
    Scratch<double> entries(n * n);
    auto matrix = square(entries.data, n);
    for (long i = 0; i < n; i++) std::copy_n(triangle + i * (i + 1) / 2, i + 1, matrix.row(i));
    mirror(matrix);
    Tridiagonal<T> reduced(matrix);
    if (!std::isfinite(reduced.size)) return false;
    bool is_flipped = 2 * PositiveSpace<T>(reduced, n).rank > n;  // then the answer is A plus the projection of -A
    for (long i = 0; is_flipped && i < n; i++) {
        reduced.diagonal[i] *= -1;
        reduced.beside[i] *= -1;
    }
    PositiveSpace<T> space(reduced, n);
    long rank = reduced.size > 0 ? space.rank : 0, padded = rounded_up(std::max(rank, 1L), LANES<T>);
    Scratch<T> room(2 * n * padded + rank * rank + n * n);
    Matrix<T> basis{room.data, n, rank, padded}, weighted{&room[n * padded], n, rank, padded};
    auto core = square(&room[2 * n * padded], rank), result = square(core.data + rank * rank, n);
    if (rank && !space.span(basis, core)) return false;
    reduced.reflect(basis, 1, 1);
    multiply(T(1), basis, core, weighted);
    multiply(T(1), weighted, basis.transposed(), result, false, true);
    for (long i = 0; i < n; i++)
        for (long j = 0; j <= i; j++) *nearest++ = reduced.size * result.row(i)[j] + is_flipped * *triangle++;
    return true;
}

// A `rough` projection is in single precision. False if it fails.
inline bool project(Cones cones, Span<double> triangles, Span<double> nearest, bool rough) {
    auto first = [](const Cone &cone) { return (cone.first_entry + cone.first_eigenvalue) / 2; };
    require(triangles.size == nearest.size && triangles.size >= first(cones.table[cones.table.size - 1]));
    std::atomic<bool> succeeded{true};
    cones.for_all(5, [&](const Cone &cone) {
        const double *from = &triangles[first(cone)];
        double *to = &nearest[first(cone)];
        if (!(rough && project_cone<float>(cone.size, from, to)) && !project_cone<double>(cone.size, from, to))
            succeeded = false;
    });
    return succeeded;
}
