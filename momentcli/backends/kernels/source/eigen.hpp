// Symmetric eigenvalue problems of modest size, by way of a tridiagonal matrix (Golub and Van Loan, chapter 8).
#pragma once

#include "product.hpp"

// Q'AQ / size, where Q is a product of reflections and `size` is the largest entry of A.
template <class T> class Tridiagonal {
    static constexpr long W = STRIP<T>, L = LANES<T>;
    long n, padded;
    Scratch<T> room;
    T *reflectors;  // row k is u, for the reflection I - u u' of the first k coordinates

    T *reflector(long k) const { return reflectors + k * padded; }

public:
    T *diagonal, *beside;  // the second holds entries (k, k + 1)
    double size = 0;

    // From the last row up. Each pass makes the last reflection's update A - u w' - w u', and the next one's product.
    explicit Tridiagonal(Matrix<double> a) : n(a.rows), padded(rounded_up(n, W)), room((2 * n + 5) * padded) {
        reflectors = room.data;
        diagonal = reflector(n + 1);
        beside = diagonal + padded;
        T *w = beside + padded, *p = w + padded, *strips = p + padded;
        std::fill_n(reflector(n), 5 * padded, T(0));
        size = largest(a);
        double unit = size > 0 ? 1 / size : 0;
        for (long j = 0; j < n; j += W)
            for (long i = 0; i < n; i++) {
                T *to = strips + j * n + i * W;
                long width = std::min(W, n - j);
                if (width < W) std::fill_n(to, W, T(0));
                for (long c = 0; c < width; c++) to[c] = T(unit * a.row(i)[j + c]);
            }
        for (long k = n - 1; k >= 0; k--) {
            T *old = reflector(k + 1), *u = reflector(k);
            for (long j = 0; j <= k; j += L)
                store(u + j,
                      load(strips + j / W * W * n + k * W + j % W) - old[k] * load(w + j) - w[k] * load(old + j));
            diagonal[k] = u[k];
            std::fill(u + k, u + padded, T(0));
            if (k == 0) break;
            T length = std::copysign(std::sqrt(dot(u, u, k)), u[k - 1]);
            beside[k - 1] = -length;
            u[k - 1] += length;
            T scale = std::abs(length) > TINY ? 1 / std::sqrt(length * u[k - 1]) : 0;
            for (long j = 0; j < k; j += L) store(u + j, scale * load(u + j));
            for (long j = 0; j < k; j += W)
                with_vectors<T>(k - j, [&](auto vectors) {
                    Vector<T> us[vectors], ws[vectors], sums[vectors] = {};
                    for (int v = 0; v < vectors; v++) {
                        us[v] = load(old + j + v * L);
                        ws[v] = load(w + j + v * L);
                    }
                    T *row = strips + j * n;
                    for (long i = 0; i < k; i++, row += W) {
                        T old_i = old[i], w_i = w[i], u_i = u[i];
                        for (int v = 0; v < vectors; v++) {
                            Vector<T> entries = load(row + v * L) - old_i * ws[v] - w_i * us[v];
                            store(row + v * L, entries);
                            sums[v] += u_i * entries;
                        }
                    }
                    for (int v = 0; v < vectors; v++) store(p + j + v * L, sums[v]);
                });
            T half = dot(p, u, k) / 2;
            for (long j = 0; j < k; j += L) store(w + j, load(p + j) - half * load(u + j));
        }
    }

    // The lowest eigenvalue of A, to nine digits and from below, or `limit` if that is lower.
    double lowest(double limit) const {
        if (!(size > 0) || !std::isfinite(size)) return size == 0 ? std::min(limit, 0.0) : NAN;
        if (definite_shifts(limit / size, 0) == SHIFTS) return limit;
        double low = limit / size, high = low;
        for (long i = 0; i < n; i++)  // Gershgorin's discs
            low = std::min<double>(low, diagonal[i] - std::abs(beside[i]) - (i ? std::abs(beside[i - 1]) : 0));
        for (int pass = 0; pass < 30 && high - low > 1e-9 * std::abs(high); pass++) {
            double step = (high - low) / (SHIFTS + 1);
            low += step * definite_shifts(low + step, step);
            high = low + step;
        }
        return low * size;
    }

    // With A = U Λ U', overwrites m with U'm and `diagonal` with Λ / size. The rows of m are padded to whole vectors.
    // Entries beside the diagonal count as zero from `tolerance` down. False if it does not converge.
    bool diagonalise(Matrix<T> m, T tolerance) {
        if (!std::isfinite(size)) return false;
        reflect(m, n - 1, -1);
        long sweeps = 0;
        for (long last = n - 1; last > 0;) {
            long first = last;
            while (first > 0 && std::abs(beside[first - 1]) > tolerance) first--;
            if (first == last) last--;
            else if (sweeps++ > 30 * n) return false;
            else sweep(m, first, last);
        }
        return true;
    }

    // Multiplies m by Q' if the reflections go from n - 1 down, and by Q if they go from 1 up.
    void reflect(Matrix<T> m, long from, long step) const {
        for (long j = 0; j < m.columns; j += W)
            with_vectors<T>(m.columns - j, [&](auto vectors) {
                Vector<T> along[vectors] = {};
                const T *last = reflector(n);  // zeros
                for (long k = from; k >= 0 && k <= n; k += step) {
                    const T *next = reflector(k);
                    Vector<T> sums[vectors] = {};
                    T *row = m.data + j;
                    for (long i = 0, reach = std::min(k + 1, n); i < reach; i++, row += m.down) {
                        T last_i = last[i], next_i = next[i];
                        for (int v = 0; v < vectors; v++) {
                            Vector<T> entries = load(row + v * L) - last_i * along[v];
                            store(row + v * L, entries);
                            sums[v] += next_i * entries;
                        }
                    }
                    last = next;
                    std::copy_n(sums, vectors, along);
                }
            });
    }

private:
    static constexpr int SHIFTS = 8;
    static constexpr T TINY = std::numeric_limits<T>::epsilon() * std::numeric_limits<T>::epsilon();

    // Not finite if an entry is not.
    static double largest(Matrix<double> a) {
        constexpr long L = LANES<double>;
        Vector<double> most = {}, zeros = {};
        double result = 0, zero = 0;
        for (long i = 0; i < a.rows; i++) {
            long j = 0;
            for (; j + L <= a.columns && j <= i; j += L) {
                Vector<double> entries = load(a.row(i) + j), sizes = entries < 0 ? -entries : entries;
                most = sizes > most ? sizes : most;
                zeros += 0 * entries;
            }
            for (; j <= i; j++) {
                result = std::max(result, std::abs(a.row(i)[j]));
                zero += 0 * a.row(i)[j];
            }
        }
        for (long lane = 0; lane < L; lane++) {
            result = std::max(result, most[lane]);
            zero += zeros[lane];
        }
        return result + zero;
    }

    // How many of the shifts first, first + step, ... leave the matrix definite when they are taken off its diagonal.
    int definite_shifts(double first, double step) const {
        int count = 0;
        T values[SHIFTS];
        Vector<T> shifts[SHIFTS / L], pivots[SHIFTS / L], least[SHIFTS / L];
        for (int s = 0; s < SHIFTS; s++) values[s] = first + s * step;
        for (int v = 0; v < SHIFTS / L; v++) {
            shifts[v] = load(values + v * L);
            least[v] = pivots[v] = diagonal[0] - shifts[v];
        }
        for (long i = 1; i < n; i++)
            for (int v = 0; v < SHIFTS / L; v++) {
                pivots[v] = diagonal[i] - shifts[v] - beside[i - 1] * beside[i - 1] / pivots[v];
                least[v] = pivots[v] < least[v] ? pivots[v] : least[v];
            }
        while (count < SHIFTS && least[count / L][count % L] > 0) count++;
        return count;
    }

    // One implicit QR step with Wilkinson's shift. Rotating m at once hides that work behind the square roots.
    void sweep(Matrix<T> m, long first, long last) {
        T *d = diagonal, *e = beside;
        T half = (d[last - 1] - d[last]) / 2, square = e[last - 1] * e[last - 1];
        T shift = d[last] - square / (half + std::copysign(std::sqrt(half * half + square), half));
        T x = d[first] - shift, bulge = e[first], d_k = d[first], e_k = e[first];
        for (long k = first; k < last; k++) {
            T squared = x * x + bulge * bulge, length = std::sqrt(squared), inverse = 1 / squared;
            T c = x * inverse * length, s = bulge * inverse * length;
            T cc = x * x * inverse, ss = bulge * bulge * inverse, cs = x * bulge * inverse;
            if (squared < TINY * TINY) {
                c = cc = 1;
                s = ss = cs = 0;
            }
            if (k > first) e[k - 1] = length;
            T gap = d[k + 1] - d_k, moved = ss * gap + 2 * cs * e_k;
            d[k] = d_k + moved;
            d_k = d[k + 1] - moved;
            x = cs * gap + (cc - ss) * e_k;
            bulge = s * e[k + 1];
            e_k = c * e[k + 1];
            T *upper = m.row(k), *lower = m.row(k + 1);
            for (long j = 0; j < m.columns; j += L) {
                Vector<T> above = load(upper + j), below = load(lower + j);
                store(upper + j, c * above + s * below);
                store(lower + j, c * below - s * above);
            }
        }
        d[last] = d_k;
        e[last - 1] = x;
    }
};
