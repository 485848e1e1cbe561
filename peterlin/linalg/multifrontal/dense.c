/* Block elimination of dense matrices: those of the cells, and the fronts of a nested dissection.
 *
 * A matrix [A B; C D] has n + m rows, and is stored by rows. Eliminating A leaves `forward`, which is A⁻¹ on top of C,
 * then `back` = A⁻¹ B, and the Schur complement D − C A⁻¹ B. Matrices are `real`, and vectors are double.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef $real real;
typedef long long place;

/* SciPy's BLAS. It stores by columns, and so sees the transposes. Its integers have 32 bits or 64. Ours have 64, and
   serve both, since their low bytes come first. */
#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the call of BLAS needs a little-endian processor"
#endif
static void (*gemm)(char *, char *, place *, place *, place *, real *, real *, place *, real *, place *, real *, real *,
                    place *);

void link_with(void *address) { gemm = address; }

/* c = alpha a b + beta c. Each matrix is followed by its leading dimension. */
static void product(place rows, place columns, place inner, real alpha, real *a, place lda, real *b, place ldb,
                    real beta, real *c, place ldc) {
    if (rows && columns) gemm("N", "N", &columns, &rows, &inner, &alpha, b, &ldb, a, &lda, &beta, c, &ldc);
}

#define PANEL 16

/* Gauss-Jordan steps for the `count` columns of `a` from the `first`, which have been copied to `panel`.
 * In `a` itself only the rows are swapped. Return 1 if there is no pivot. */
static int invert_panel(int n, real *a, int first, int count, real (*panel)[PANEL], int *pivots) {
    for (int c = 0, k = first; c < count; c++, k++) {
        int best = k;
        real largest = 0;
        for (int i = k; i < n; i++)
            if (fabs(panel[i][c]) > largest) largest = fabs(panel[best = i][c]);
        if (largest == 0) return 1;
        pivots[k] = best;
        const real per_pivot = 1 / panel[best][c];
        real row[PANEL], others[PANEL];
        for (int j = 0; j < PANEL; j++) {
            others[j] = j != c;
            row[j] = (j == c ? 1 : panel[best][j]) * per_pivot;
        }
        memmove(panel[best], panel[k], sizeof row);
        for (int j = 0; j < n; j++) {
            const real kept = a[(place)k * n + j];
            a[(place)k * n + j] = a[(place)best * n + j];
            a[(place)best * n + j] = kept;
        }
        for (int i = 0; i < n; i++) {
            const real factor = panel[i][c];
            #pragma omp simd
            for (int j = 0; j < PANEL; j++) panel[i][j] = others[j] * panel[i][j] - factor * row[j];
        }
        memcpy(panel[k], row, sizeof row);
    }
    return 0;
}

/* Invert `a` in place, by panels of columns. At the size of a cell, LAPACK takes several times as long. */
static int invert(int n, real *a, real *work) {
    real (*panel)[PANEL] = (void *)work, *rows = work + n * PANEL;
    int pivots[n];
    for (int first = 0; first < n; first += PANEL) {
        const int count = n - first < PANEL ? n - first : PANEL;
        memset(panel, 0, sizeof(real) * n * PANEL);
        for (int i = 0; i < n; i++) memcpy(panel[i], a + (place)i * n + first, sizeof(real) * count);
        if (invert_panel(n, a, first, count, panel, pivots)) return 1;
        memcpy(rows, a + (place)first * n, sizeof(real) * count * n);
        memset(a + (place)first * n, 0, sizeof(real) * count * n);
        if (count < n) product(n, n, count, 1, work, PANEL, rows, n, 1, a, n);
        for (int i = 0; i < n; i++) memcpy(a + (place)i * n + first, panel[i], sizeof(real) * count);
    }
    for (real *row = a; row < a + (place)n * n; row += n)
        for (int k = n - 1; k >= 0; k--) {
            const real kept = row[k];
            row[k] = row[pivots[k]];
            row[pivots[k]] = kept;
        }
    return 0;
}

static real *room_for(int n) { return malloc(sizeof(real) * n * 2 * PANEL); }

/* Eliminate A, and overwrite D with the Schur complement. `work` is from room_for. Return 1 if A is singular. */
static int eliminate(int n, int m, real *matrix, real *forward, real *back, real *work) {
    const place size = n + m;
    for (place i = 0; i < size; i++) memcpy(forward + i * n, matrix + i * size, sizeof(real) * n);
    if (invert(n, forward, work)) return 1;
    product(n, m, n, 1, forward, n, matrix + n, size, 0, back, m);
    product(m, m, n, -1, forward + (place)n * n, n, back, m, 1, matrix + n * size + n, size);
    return 0;
}

/* Applying the factors is memory-bound. So prefetch what follows the next `count` numbers. */
static inline void fetch_ahead(const real *a, int count) {
    for (int j = 0; j < count; j += 64 / sizeof(real)) __builtin_prefetch(a + count + 512 + j);
}

static void multiply(int rows, int columns, const real *a, const double *restrict x, double *restrict y) {
    int i = 0;
    /* Four rows at a time, since each sum has to wait for its own last term. */
    for (; i + 4 <= rows; i += 4, a += 4 * columns) {
        fetch_ahead(a, 4 * columns);
        double first = 0, second = 0, third = 0, fourth = 0;
        #pragma omp simd reduction(+ : first, second, third, fourth)
        for (int j = 0; j < columns; j++) {
            first += a[j] * x[j];
            second += a[j + columns] * x[j];
            third += a[j + 2 * columns] * x[j];
            fourth += a[j + 3 * columns] * x[j];
        }
        y[i] = first, y[i + 1] = second, y[i + 2] = third, y[i + 3] = fourth;
    }
    for (; i < rows; i++, a += columns) {
        y[i] = 0;
        for (int j = 0; j < columns; j++) y[i] += a[j] * x[j];
    }
}

static void multiply_transposed(int rows, int columns, const real *a, const double *restrict x, double *restrict y) {
    memset(y, 0, sizeof(double) * columns);
    for (int i = 0; i < rows; i++, a += columns) {
        fetch_ahead(a, columns);
        for (int j = 0; j < columns; j++) y[j] += a[j] * x[i];
    }
}

/* y = A⁻¹ x on top of C A⁻¹ x. */
static void apply_forward(int n, int m, const real *forward, const double *x, double *y) {
    multiply(n, n, forward, x, y);
    multiply(m, n, forward + (place)n * n, y, y + n);
}

static void apply_forward_transposed(int n, int m, const real *forward, const double *x, double *y) {
    double sum[n];
    multiply_transposed(m, n, forward + (place)n * n, x + n, sum);
    for (int i = 0; i < n; i++) sum[i] += x[i];
    multiply_transposed(n, n, forward, sum, y);
}

/* The cells. */

/* Each matrix is taken in this `order`, with `weights` on its rows. Its columns are put in their `units`, and its rows
 * divided by their sizes, which go to `sizes`. The Schur complement is returned unscaled. */
int eliminate_cells(place count, place n, place m, const double *matrices, const place *order, const double *weights,
                    const double *units, double *sizes, real *forward, real *back, double *schur) {
    const int size = n + m;
    real *matrix = malloc(sizeof(real) * size * size), *work = room_for(n);
    double row[size], per_unit[size];
    int failed = !matrix || !work;
    for (int j = 0; j < size; j++) per_unit[j] = 1 / units[j];
    for (place cell = 0; cell < count && !failed; cell++, matrices += size * size, sizes += size, schur += m * m) {
        for (int i = 0; i < size; i++) {
            const double *given = matrices + order[i] * size;
            double sum = 0;
            for (int j = 0; j < size; j++) {
                row[j] = given[order[j]] * units[j];
                sum += fabs(row[j]);
            }
            const double factor = sum > 0 ? 1 / sum : 1;
            for (int j = 0; j < size; j++) matrix[i * size + j] = row[j] * factor;
            sizes[i] = weights[i] / factor;
        }
        failed = eliminate(n, m, matrix, forward + cell * size * n, back + cell * n * m, work);
        for (int i = 0; i < m; i++)
            for (int j = 0; j < m; j++) schur[i * m + j] = matrix[(n + i) * size + n + j] * per_unit[n + j] * sizes[n + i];
    }
    free(matrix);
    free(work);
    return failed;
}

/* Multiply each matrix's columns by its `columns`, and then divide its rows by their sizes, which go to `rows`. */
int scale_cells(place count, place n, place m, const double *matrices, const double *columns, double *rows, real *scaled) {
    for (place cell = 0; cell < count; cell++, columns += m)
        for (place i = 0; i < n; i++, matrices += m, scaled += m, rows++) {
            double sum = 0;
            #pragma omp simd reduction(+ : sum)
            for (place j = 0; j < m; j++) sum += fabs(matrices[j] * columns[j]);
            const double factor = sum > 0 ? 1 / sum : 1;
            for (place j = 0; j < m; j++) scaled[j] = matrices[j] * columns[j] * factor;
            *rows = sum;
        }
    return 0;
}

int forward_in_cells(place count, place n, place m, const real *forward, const double *x, double *y, place transposed) {
    for (place cell = 0; cell < count; cell++, forward += (n + m) * n)
        if (transposed) apply_forward_transposed(n, m, forward, x + cell * (n + m), y + cell * n);
        else apply_forward(n, m, forward, x + cell * n, y + cell * (n + m));
    return 0;
}

int back_in_cells(place count, place n, place m, const real *back, const double *x, double *y, place transposed) {
    for (place cell = 0; cell < count; cell++, back += n * m)
        if (transposed) multiply_transposed(n, m, back, x + cell * n, y + cell * m);
        else multiply(n, m, back, x + cell * m, y + cell * n);
    return 0;
}

/* The fronts. dissection.py explains their tables. Each front's factors are `forward` and then `back`. Until it is
 * eliminated, they hold the same blocks of the matrix itself. */

typedef struct { place first, pivots, size, stored, parent; } front;

/* `where` has the front, the row and the column of each pair of a cell's facets. `scales` and `units` are of unknowns. */
int add_cells(place count, place sides, place block, const double *matrices, const place *facets, const place *where,
              const double *scales, const double *units, const front *fronts, real *factors) {
    const place width = sides * block;
    for (place cell = 0; cell < count; cell++)
        for (place a = 0; a < sides; a++)
            for (place b = 0; b < sides; b++, where += 3) {
                const front *own = fronts + where[0];
                const place n = own->pivots * block, size = own->size * block, row = where[1] * block, column = where[2] * block;
                const place distance = column < n ? n : size - n;
                real *target = factors + own->stored * block * block + row * distance + (column < n ? column : size * n + column - n);
                const double *given = matrices + (cell * width + a * block) * width + b * block;
                for (place i = 0; i < block; i++) {
                    const double scale = scales[facets[cell * sides + a] * block + i];
                    for (place j = 0; j < block; j++) target[i * distance + j] += scale * given[i * width + j] * units[j];
                }
            }
    return 0;
}

/* The last front is not eliminated. Its matrix goes to `last`, which must come as zeros. */
int factorise(place count, place block, const front *fronts, const place *in_parent, real *factors, real *last) {
    real **matrices = calloc(count, sizeof(real *));
    if (!matrices) return 1;
    matrices[count - 1] = last;
    int failed = 0;
    for (place f = 0; f < count && !failed; f++) {
        const front *own = fronts + f;
        const place n = own->pivots * block, size = own->size * block, m = size - n, above = fronts[own->parent].size * block;
        real *forward = factors + own->stored * block * block, *back = forward + size * n;
        if (!matrices[f]) matrices[f] = calloc(size * size, sizeof(real));
        real *matrix = matrices[f];
        if ((failed = !matrix)) break;
        for (place i = 0; i < size; i++)
            for (place j = 0; j < n; j++) matrix[i * size + j] += forward[i * n + j];
        for (place i = 0; i < n; i++)
            for (place j = 0; j < m; j++) matrix[i * size + n + j] += back[i * m + j];
        if (f == count - 1) break;

        real *work = room_for(n);
        if (m && !matrices[own->parent]) matrices[own->parent] = calloc(above * above, sizeof(real));
        failed = !work || (m && !matrices[own->parent]) || eliminate(n, m, matrix, forward, back, work);
        const place *places = in_parent + own->first + own->pivots;
        for (place i = 0; i < m && !failed; i++) {
            real *row = matrices[own->parent] + (places[i / block] * block + i % block) * above;
            const real *given = matrix + (n + i) * size + n;
            for (place b = 0; b < m / block; b++)
                for (place j = 0; j < block; j++) row[places[b] * block + j] += given[b * block + j];
        }
        free(work);
        free(matrix);
        matrices[f] = NULL;
    }
    for (place f = 0; f < count - 1; f++) free(matrices[f]);
    free(matrices);
    return failed;
}

/* Forward substitution if `upwards`, else back substitution, in place in `x`. `work` is twice the largest front. */
int sweep(place count, place block, const front *fronts, const place *members, const real *factors, double *x, double *work,
          place upwards, place transposed) {
    for (place step = 0; step < count - 1; step++) {
        const front *own = fronts + (upwards ? step : count - 2 - step);
        const place n = own->pivots * block, size = own->size * block, m = size - n, *facets = members + own->first;
        const real *forward = factors + own->stored * block * block, *back = forward + size * n;
        double *given = work, *found = work + size;
        for (place a = 0; a < own->size; a++) memcpy(given + a * block, x + facets[a] * block, sizeof(double) * block);
        if (upwards) {
            if (transposed) multiply_transposed(n, m, back, given, found + n);
            else apply_forward(n, m, forward, given, found);
            if (!transposed) memcpy(given, found, sizeof(double) * n);
            for (place i = n; i < size; i++) given[i] -= found[i];
        } else if (transposed) {
            for (place i = n; i < size; i++) given[i] = -given[i];
            apply_forward_transposed(n, m, forward, given, found);
            memcpy(given, found, sizeof(double) * n);
        } else {
            multiply(n, m, back, given + n, found);
            for (place i = 0; i < n; i++) given[i] -= found[i];
        }
        for (place a = 0; a < (upwards ? own->size : own->pivots); a++)
            memcpy(x + facets[a] * block, given + a * block, sizeof(double) * block);
    }
    return 0;
}
