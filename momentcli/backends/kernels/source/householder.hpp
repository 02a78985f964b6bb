// The QR factorisation of a triangle stacked on a matrix B. Reflection j is I - τ_j v v', with v = (e_j, column j of
// V).
#pragma once

#include "product.hpp"

// The reflections of one strip of columns. Column c of `strip` is v_c / scales[c].
struct Panel {
    static constexpr long W = STRIP<double>, L = LANES<double>;
    double *strip;
    long rows;
    double taus[W] = {}, scales[W] = {}, overlaps[W][W] = {};  // the last are v_c'v_q, for q < c

    // Each pass applies one reflection, and takes the products of the next column with all the others.
    void factorise(Matrix<double> corner) {
        double amounts[W] = {}, products[W];
        for (long c = 0; c < corner.rows; c++) {
            Vector<double> amount[3], sums[3] = {};
            for (int v = 0; v < 3; v++) amount[v] = load(amounts + v * L);
            for (double *row = strip; row < strip + rows * W; row += W) {
                double last = row[c ? c - 1 : 0], own = std::fma(-last, amounts[c], row[c]);
                for (int v = 0; v < 3; v++) {
                    Vector<double> entries = load(row + v * L) - last * amount[v];
                    store(row + v * L, entries);
                    sums[v] += own * entries;
                }
            }
            for (int v = 0; v < 3; v++) store(products + v * L, sums[v]);
            std::fill_n(amounts, W, 0.0);
            if (products[c] == 0) continue;
            double top = corner(c, c), length = -std::copysign(std::sqrt(top * top + products[c]), top);
            corner(c, c) = length;
            taus[c] = (length - top) / length;
            scales[c] = 1 / (top - length);
            for (long q = 0; q < c; q++) overlaps[c][q] = scales[c] * products[q] * scales[q];
            for (long q = c + 1; q < corner.rows; q++) {
                double along = taus[c] * (corner(c, q) + scales[c] * products[q]);
                corner(c, q) -= along;
                amounts[q] = scales[c] * along;
            }
        }
    }

    // Applies them to a later strip, whose entries in the triangle are `top`.
    void reflect(Matrix<double> top, double *later) const {
        alignas(64) double along[W * W];
        auto vectors = strip_at(strip, rows);
        for (long i = 0; i < rows; i += 192)
            times_strip(1.0, vectors.block(i, 0, 192, W).transposed(), later + i * W, square(along, W), i > 0);
        for (long c = 0; c < W; c++) {
            double *own = along + c * W;
            for (long j = 0; j < top.columns; j++) own[j] = top(c, j) + scales[c] * own[j];
            for (long q = 0; q < c; q++) add_multiple(-overlaps[c][q], along + q * W, own, W);
            for (long j = 0; j < top.columns; j++) top(c, j) -= own[j] *= taus[c];
        }
        for (long c = 0; c < W; c++)
            for (long j = 0; j < W; j++) along[c * W + j] *= scales[c];
        times_strip(-1.0, vectors, along, strip_at(later, rows), true);
    }
};

// Overwrites the triangle with R. Unless `taus` is empty, it gets the τ_j, and B is overwritten with V.
inline void stacked_qr(Matrix<double> triangle, Matrix<double> b, Span<double> taus) {
    constexpr long W = Panel::W;
    long n = b.columns;
    require(triangle.rows == n && triangle.columns == n && (taus.size == n || !taus.size) && b.rows > 0);
    long height = taus.size ? b.rows : pieces(b.rows, pieces(b.rows, 1000));  // R alone can be had piece by piece
    Scratch<double> strips(rounded_up(n, W) * height);
    for (long first = 0; first < b.rows; first += height) {
        std::vector<Panel> panels(pieces(n, W));
        pipeline(panels.size(), 1.0 * height * n * n, [&](long number, auto ready) {
            long j = number * W;
            auto part = b.block(first, j, height, W);
            Panel &panel = panels[number];
            panel.strip = &strips[j * height];
            panel.rows = part.rows;
            pack(part, panel.strip);
            for (long earlier = 0; earlier < number; earlier++) {
                if (!ready(earlier)) return false;
                panels[earlier].reflect(triangle.block(earlier * W, j, W, W), panel.strip);
            }
            panel.factorise(triangle.block(j, j, W, W));
            return true;
        });
        for_each(taus.size ? panels.size() : 0, 10.0 * height * n, [&](long number) {
            auto part = b.block(0, number * W, height, W);
            const Panel &panel = panels[number];
            std::copy_n(panel.taus, part.columns, &taus[number * W]);
            for (long i = 0; i < height; i++)
                for (long c = 0; c < W; c++) panel.strip[i * W + c] *= panel.scales[c];
            copy(strip_at(panel.strip, height).block(0, 0, height, part.columns), part);
        });
    }
}

// Multiplies (top, bottom) by Q, or by Q' if `transposed`.
inline void reflect(Matrix<double> vectors, Span<double> taus, Span<double> top, Span<double> bottom, bool transposed) {
    require(vectors.transposed().has_whole_rows() && vectors.rows == bottom.size);
    require(vectors.columns == top.size && taus.size == top.size);
    for (long step = 0; step < top.size; step++) {
        long j = transposed ? step : top.size - 1 - step;
        double along = taus[j] * (top[j] + dot(&vectors(0, j), bottom.data, bottom.size));
        top[j] -= along;
        add_multiple(-along, &vectors(0, j), bottom.data, bottom.size);
    }
}
