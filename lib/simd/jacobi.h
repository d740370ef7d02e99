// The eigenvectors of several small Hermitian matrices at once, by Jacobi's rotations.

/// (x, y) = (c x - conj(s) y, s x + c y)
inline void turn_pair(Cell& x, Cell& y, Doubles c, Cell s) {
    const Cell old_x{x.re, x.im}, old_y{y.re, y.im};
    Cell new_x = old_x * c, new_y = old_y * c;
    add_product(new_x, {-s.re, s.im}, old_y);
    add_product(new_y, s, old_x);
    x = {new_x.re, new_x.im};
    y = {new_y.re, new_y.im};
}

/// Rotate a(p, q) to zero, for a trace of 1. A lane in which it is negligible stays exactly as it
/// is, so that none depends on how long the others take. Returns whether any lane changed.
inline bool annihilate(Matrices& a, Matrices& vectors, size_t p, size_t q) {
    const Doubles coupling = norm(a(p, q));
    const Mask turns = coupling > 1e-32;
    if (!any(turns))
        return false;
    const Doubles gap = 0.5 * (a(q, q).re - a(p, p).re), radius = root(gap * gap + coupling);
    const Doubles sign = gap < 0.0 ? uniform(-1.0) : uniform(1.0), run = sign * gap + radius;
    const Doubles scale = 1.0 / root(2.0 * radius * run);
    const Doubles c = turns ? run * scale : uniform(1.0);
    const Cell s = a(p, q) * (turns ? sign * scale : Doubles{});
    const Doubles shift = turns ? sign * coupling / run : Doubles{};
    a(p, p).re -= shift;
    a(q, q).re += shift;
    a(p, q) = select(turns, Cell{}, a(p, q));
    a(q, p) = conj(a(p, q));
    for (size_t k = 0; k < a.rows; ++k) {
        turn_pair(vectors(k, p), vectors(k, q), c, s);
        if (k != p && k != q) {
            turn_pair(a(k, p), a(k, q), c, s);
            a(p, k) = conj(a(k, p));
            a(q, k) = conj(a(k, q));
        }
    }
    return true;
}

/// Leave the eigenvalues of a finite, semidefinite `a` on its diagonal, the largest first, and its
/// eigenvectors in the columns of `vectors`.
inline void diagonalize(Matrices& a, Matrices& vectors) {
    constexpr size_t most_sweeps = 40; // far more than it takes
    const size_t size = a.rows;
    Doubles trace = uniform(1e-300);
    for (size_t i = 0; i < size; ++i)
        trace += a(i, i).re;
    const Doubles inverse = 1.0 / trace;
    for (size_t i = 0; i < size; ++i)
        for (size_t j = 0; j < size; ++j) {
            a(i, j) = a(i, j) * inverse;
            vectors(i, j) = Identity{}(i, j);
        }
    bool changed = true;
    for (size_t sweep = 0; changed && sweep < most_sweeps; ++sweep) {
        changed = false;
        // Pairs with the same p ^ q share no row, so the processor can overlap their rotations.
        for (size_t apart = 1; apart < 2 * size; ++apart)
            for (size_t p = 0; p < size; ++p)
                if (const size_t q = p ^ apart; p < q && q < size)
                    changed |= annihilate(a, vectors, p, q);
    }
    for (size_t p = 0; p < size; ++p) {
        for (size_t q = p + 1; q < size; ++q) {
            const Mask swaps = a(q, q).re > a(p, p).re;
            const auto exchange = [&](Cell& x, Cell& y) {
                const Cell first = select(swaps, y, x);
                y = select(swaps, x, y);
                x = {first.re, first.im};
            };
            exchange(a(p, p), a(q, q));
            for (size_t k = 0; k < size; ++k)
                exchange(vectors(k, p), vectors(k, q));
        }
        a(p, p).re *= trace;
    }
}
