// Linear algebra on several small matrices at once, one in each lane of a register.
//
// A 4x4 product is too short to vectorise by itself, but frames and receive modes come in batches.
// Lanes never meet, so a result does not depend on which others share its register.

struct Cell {
    Doubles re, im;

    // An implicit constructor would not get the path's instruction set from GCC.
    Cell() : re{}, im{} {}
    Cell(Doubles re, Doubles im) : re(re), im(im) {}

    Complex get(size_t lane) const { return {re[lane], im[lane]}; }
    void set(size_t lane, Complex value) { re[lane] = value.real(), im[lane] = value.imag(); }

    Cell operator+(Cell b) const { return {re + b.re, im + b.im}; }
    Cell operator-(Cell b) const { return {re - b.re, im - b.im}; }
    Cell operator*(Doubles b) const { return {re * b, im * b}; }
    Cell operator*(Cell b) const { return {re * b.re - im * b.im, re * b.im + im * b.re}; }
};

inline Cell conj(Cell a) {
    return {a.re, -a.im};
}
inline Doubles norm(Cell a) {
    return a.re * a.re + a.im * a.im;
}
inline Doubles uniform(double x) {
    return x - Doubles{};
}
inline Cell uniform(Complex x) {
    return {uniform(x.real()), uniform(x.imag())};
}
inline void add_product(Cell& sum, Cell a, Cell b) {
    sum.re = (sum.re + a.re * b.re) - a.im * b.im;
    sum.im = (sum.im + a.re * b.im) + a.im * b.re;
}

/// Lane by lane, all bits set or none.
using Mask = decltype(Doubles{} < Doubles{});

inline bool any(Mask mask) {
    return total(mask) != 0;
}
inline Cell select(Mask mask, Cell a, Cell b) {
    return {mask ? a.re : b.re, mask ? a.im : b.im};
}

/// The cells of a square whose size the compiler knows, so that it can unroll the loops over them.
template <size_t Size>
struct Cells {
    static constexpr size_t rows = Size, cols = Size;
    std::array<Cell, Size * Size> cells;

    Cells(size_t, size_t) {}
};

template <>
struct Cells<0> {
    size_t rows, cols;
    std::vector<Cell> cells;

    Cells(size_t rows, size_t cols) : rows(rows), cols(cols), cells(rows * cols) {}
};

template <size_t Size>
struct MatricesOf : Cells<Size> {
    using Cells<Size>::cols, Cells<Size>::cells;

    MatricesOf(size_t rows, size_t cols) : Cells<Size>(rows, cols) {}
    Cell& operator()(size_t i, size_t j) { return cells[i * cols + j]; }
    Cell operator()(size_t i, size_t j) const {
        const Cell& cell = cells[i * cols + j];
        return {cell.re, cell.im}; // GCC would copy a whole Cell through memory, in small pieces
    }

    /// Fill the first `count` lanes, or all, from a stack of matrices, and the rest with zeros.
    template <class Real>
    void gather(const std::complex<Real>* stack, size_t count) {
        if (count < lanes)
            std::fill(cells.begin(), cells.end(), Cell{});
        for (size_t lane = 0; lane < std::min(count, lanes); ++lane)
            set(lane, stack + lane * cells.size());
    }

    template <class Real>
    void set(size_t lane, const std::complex<Real>* matrix) {
        for (size_t i = 0, size = cells.size(); i < size; ++i)
            cells[i].set(lane, matrix[i]);
    }

    template <class Real>
    void scatter(std::complex<Real>* stack, size_t count) const {
        const size_t size = cells.size();
        for (size_t lane = 0; lane < std::min(count, lanes); ++lane)
            for (size_t i = 0; i < size; ++i)
                stack[lane * size + i] = {Real(cells[i].re[lane]), Real(cells[i].im[lane])};
    }
};

using Matrices = MatricesOf<0>;

/// One plain matrix, seen in every lane.
struct Shared {
    size_t rows, cols;
    const Complex* data;

    Cell operator()(size_t i, size_t j) const { return uniform(data[i * cols + j]); }
};

struct Identity {
    Cell operator()(size_t i, size_t j) const { return {uniform(double(i == j)), Doubles{}}; }
};

template <class Matrix>
struct Adjoint {
    const Matrix& of;
    size_t rows, cols;

    explicit Adjoint(const Matrix& m) : of(m), rows(m.cols), cols(m.rows) {}
    Cell operator()(size_t i, size_t j) const { return conj(of(j, i)); }
};

/// The Rows x Cols entries of a b from (i, j) on, summed over the terms from `first` to `end`.
template <size_t Rows, size_t Cols, class Out, class A, class B>
inline void multiply_entries(Out& out, const A& a, const B& b, size_t i, size_t j, size_t first,
                             size_t end) {
    Cell sums[Rows][Cols];
    for (size_t k = first; k < std::min(end, size_t(a.cols)); ++k)
        for (size_t r = 0; r < Rows; ++r) {
            const Cell left = a(i + r, k);
            for (size_t c = 0; c < Cols; ++c)
                add_product(sums[r][c], left, b(k, j + c));
        }
#pragma GCC unroll 4
    for (size_t n = 0; n < Rows * Cols; ++n) {
        const Cell& sum = sums[n / Cols][n % Cols];
        out(i + n / Cols, j + n % Cols) = {sum.re, sum.im};
    }
}

template <class Out, class A, class B>
inline void multiply_row(Out& out, const A& a, const B& b, size_t i, size_t cols, size_t first = 0,
                         size_t end = SIZE_MAX) {
    size_t j = 0;
    for (; j + 4 <= cols; j += 4)
        multiply_entries<1, 4>(out, a, b, i, j, first, end);
    for (; j + 2 <= cols; j += 2)
        multiply_entries<1, 2>(out, a, b, i, j, first, end);
    if (j < cols)
        multiply_entries<1, 1>(out, a, b, i, j, first, end);
}

template <class Out, class A, class B>
inline void multiply(Out& out, const A& a, const B& b) {
    size_t i = 0;
    if (out.cols == 2) // one row has too few sums to hide the latency of each
        for (; i + 2 <= out.rows; i += 2)
            multiply_entries<2, 2>(out, a, b, i, 0, 0, SIZE_MAX);
    for (; i < out.rows; ++i)
        multiply_row(out, a, b, i, out.cols);
}

/// A product that is known to be Hermitian, and comes out exactly so.
template <class Out, class A, class B>
inline void multiply_hermitian(Out& out, const A& a, const B& b) {
    for (size_t i = 0; i < out.rows; ++i) {
        multiply_row(out, a, b, i, i + 1);
        out(i, i).im = Doubles{};
        for (size_t j = 0; j < i; ++j)
            out(j, i) = conj(out(i, j));
    }
}

/// Factor I + a = L L^H in place for a semidefinite a, leaving 1 / L(i, i) on the diagonal.
///
/// Where a is singular and so large that the identity drowns in its rounding errors, the diagonal
/// is raised just above them.
template <size_t Size>
inline void factor_identity_plus(MatricesOf<Size>& a) {
    for (size_t j = 0; j < a.rows; ++j) {
        const Doubles least = 1.0 + 1e-14 * a(j, j).re;
        Doubles pivot = a(j, j).re + least;
        for (size_t k = 0; k < j; ++k)
            pivot -= norm(a(j, k));
        const Doubles inverse = 1.0 / root(pivot < least ? least : pivot);
        a(j, j) = {inverse, Doubles{}};
        for (size_t i = j + 1; i < a.rows; ++i) {
            Cell sum;
            for (size_t k = 0; k < j; ++k)
                add_product(sum, a(i, k), conj(a(j, k)));
            a(i, j) = (a(i, j) - sum) * inverse;
        }
    }
}

/// out = L^-1 b, for a factor from factor_identity_plus(). `out` may be `b` itself.
template <size_t Size, class B>
inline void solve_lower(MatricesOf<Size>& out, const MatricesOf<Size>& factor, const B& b) {
    for (size_t i = 0; i < out.rows; ++i)
        for (size_t j = 0; j < out.cols; ++j) {
            Cell sum;
            for (size_t k = 0; k < i; ++k)
                add_product(sum, factor(i, k), out(k, j));
            out(i, j) = (b(i, j) - sum) * factor(i, i).re;
        }
}

/// b = L^-H b.
template <size_t Size>
inline void solve_upper(MatricesOf<Size>& b, const MatricesOf<Size>& factor) {
    for (size_t i = b.rows; i-- > 0;)
        for (size_t j = 0; j < b.cols; ++j) {
            Cell sum;
            for (size_t k = i + 1; k < b.rows; ++k)
                add_product(sum, conj(factor(k, i)), b(k, j));
            b(i, j) = (b(i, j) - sum) * factor(i, i).re;
        }
}
