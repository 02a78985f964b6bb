// Views of NumPy's arrays, vectors of the processor's width, and scratch memory.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <memory>
#include <new>
#include <stdexcept>
#include <type_traits>
#include <vector>

#ifdef __AVX512F__
constexpr long VECTOR_BYTES = 64;
#else
constexpr long VECTOR_BYTES = 32;
#endif

template <class T> struct VectorOf {
    typedef T type __attribute__((vector_size(VECTOR_BYTES)));
};
template <class T> using Vector = typename VectorOf<T>::type;
template <class T> constexpr long LANES = VECTOR_BYTES / sizeof(T);

template <class T> inline Vector<T> load(const T *from) {
    Vector<T> vector;
    std::memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class T> inline void store(T *to, Vector<T> vector) { std::memcpy(to, &vector, sizeof vector); }

inline long pieces(long count, long step) { return (count + step - 1) / step; }
inline long rounded_up(long count, long step) { return pieces(count, step) * step; }

inline void require(bool holds) {
    if (!holds) throw std::invalid_argument("a kernel was given arrays that do not fit");
}

template <class T> struct Span {
    T *data;
    long size;
    T &operator[](long i) const { return data[i]; }
};

template <class T> struct Matrix {
    T *data;
    long rows, columns, down, across = 1;  // the last two are strides

    T &operator()(long i, long j) const { return data[i * down + j * across]; }
    T *row(long i) const { return data + i * down; }
    Matrix transposed() const { return {data, columns, rows, across, down}; }
    bool has_whole_rows() const { return across == 1 || columns <= 1; }

    // Clipped at the matrix's edges.
    Matrix block(long i, long j, long height, long width) const {
        return {&(*this)(i, j), std::min(height, rows - i), std::min(width, columns - j), down, across};
    }
};

template <class T> Matrix<T> square(T *data, long size) { return {data, size, size, size}; }

// Compressed rows.
template <class T> struct Sparse {
    Span<int> starts, columns;
    Span<T> values;

    long rows() const { return starts.size - 1; }

    T row_times(long i, const T *x) const {
        T sum = 0;
        for (int k = starts[i]; k < starts[i + 1]; k++) sum += values[k] * x[columns[k]];
        return sum;
    }
};

// Aligned memory that is not initialised. Each thread keeps the small pieces that it has used, to use them again.
template <class T> class Scratch {
    struct Free {
        void operator()(void *memory) const { operator delete(memory, std::align_val_t(64)); }
    };
    struct Piece {
        std::unique_ptr<void, Free> memory;
        long count = -1;
    };
    static constexpr long KEPT_BYTES = 1 << 23;
    static std::vector<Piece> &spares() {
        thread_local std::vector<Piece> own;
        return own;
    }
    Piece piece;

public:
    T *data;

    explicit Scratch(long count) {
        auto &spare = spares();
        if (!spare.empty()) {
            piece = std::move(spare.back());
            spare.pop_back();
        }
        spare.reserve(16);  // so that the destructor need not allocate
        if (piece.count < count) {
            piece.memory.reset(operator new(count * sizeof(T), std::align_val_t(64)));
            piece.count = count;
        }
        data = static_cast<T *>(piece.memory.get());
    }
    ~Scratch() {
        if (piece.count * long(sizeof(T)) <= KEPT_BYTES) spares().push_back(std::move(piece));
    }
    T &operator[](long i) const { return data[i]; }
};

template <class T> inline T dot(const T *x, const T *y, long count) {
    constexpr long L = LANES<T>;
    T sum = 0;
    long i = 0;
    if (count >= L) {
        Vector<T> sums[4] = {};
        for (; i + 4 * L <= count; i += 4 * L)
            for (int v = 0; v < 4; v++) sums[v] += load(x + i + v * L) * load(y + i + v * L);
        for (; i + L <= count; i += L) sums[0] += load(x + i) * load(y + i);
        Vector<T> total = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        for (long half = L / 2; half; half /= 2)
            for (long lane = 0; lane < half; lane++) total[lane] += total[lane + half];
        sum = total[0];
    }
    for (; i < count; i++) sum += x[i] * y[i];
    return sum;
}

// y += factor x
template <class T> inline void add_multiple(T factor, const T *__restrict x, T *__restrict y, long count) {
    for (long i = 0; i < count; i++) y[i] += factor * x[i];
}

template <class From, class To> void copy(Matrix<From> from, Matrix<To> to) {
    if (from.across == 1 && to.across == 1) {
        for (long i = 0; i < from.rows; i++) std::copy_n(from.row(i), from.columns, to.row(i));
        return;
    }
    if (to.across != 1) {
        from = from.transposed();
        to = to.transposed();
    }
    for (long first = 0; first < from.columns; first += 24)  // so few rows of a transposed matrix stay in the cache
        for (long i = 0, last = std::min(first + 24, from.columns); i < from.rows; i++)
            for (long j = first; j < last; j++) to(i, j) = from(i, j);
}

// Copies the lower triangle to the upper one.
template <class T> void mirror(Matrix<T> matrix) {
    for (long first = 0; first < matrix.rows; first += 64)
        for (long i = 0, last = std::min(first + 64, matrix.rows); i < last; i++)
            for (long j = std::max(first, i + 1); j < last; j++) matrix.row(i)[j] = matrix.row(j)[i];
}
