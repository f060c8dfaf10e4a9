"""Statistics of floats that round at each row, and their product. See states.pxd.

Variance, covariance and correlation use Welford's method and Chan's merge, which Pébay (2008)
extends to the higher moments.
"""

from libc.math cimport NAN, fabs, frexp, isfinite, isnan, ldexp, sqrt
from libc.stdint cimport int64_t

from vecdb.primitives.call cimport CAN_FAIL, FAILED, GIVES_NULL, OK, Call
from vecdb.primitives.registry cimport register
from vecdb.primitives.states cimport (
    finished_state, merged_state, register_state, row_at, target_state,
)


cdef struct Moments:
    double count, mean_x, mean_y
    # Sums of the products of distances from the means.
    double xx, xy, yy


cdef inline void combine(Moments* state, Moments other) noexcept nogil:
    if state.count == 0:
        state[0] = other
        return
    cdef double share = other.count / (state.count + other.count)
    cdef double dx = other.mean_x - state.mean_x, dy = other.mean_y - state.mean_y
    cdef double weight = state.count * share
    state.xx += other.xx + dx * dx * weight
    state.xy += other.xy + dx * dy * weight
    state.yy += other.yy + dy * dy * weight
    state.mean_x += dx * share
    state.mean_y += dy * share
    state.count += other.count


cdef int aggr_moments_f64_col_f64_col(Call* call) except -1 nogil:
    cdef const double* xs = <const double*>call.arguments[0]
    cdef const double* ys = <const double*>call.arguments[1]
    cdef Py_ssize_t i
    cdef double x, y
    for i in range(call.count):
        x = xs[row_at(call, i)]
        y = ys[row_at(call, i)]
        # x - x is NaN for an infinity or a NaN, which must spoil even a group of one.
        combine(<Moments*>target_state(call, i), Moments(1, x, y, x - x, (x - x) * (y - y), y - y))
    return OK


cdef int aggr_moments_f64_col(Call* call) except -1 nogil:
    call.arguments[1] = call.arguments[0]
    return aggr_moments_f64_col_f64_col(call)


cdef int aggr_merge_moments(Call* call) except -1 nogil:
    cdef Py_ssize_t i
    for i in range(call.count):
        if (<const Moments*>merged_state(call, i)).count:
            combine(<Moments*>target_state(call, i), (<const Moments*>merged_state(call, i))[0])
    return OK


cdef int finish_covariance(Call* call, int lost_degrees) noexcept nogil:
    cdef const Moments* state
    cdef Py_ssize_t i
    for i in range(call.count):
        state = <const Moments*>finished_state(call, i)
        if state.count <= lost_degrees:
            call.result_nulls[i] = 1
        elif isnan(state.xy):
            # Its sign would depend on the order of the rows.
            (<double*>call.result)[i] = NAN
        else:
            (<double*>call.result)[i] = state.xy / (state.count - lost_degrees)
    return OK


cdef int aggr_finish_covar_pop(Call* call) except -1 nogil:
    return finish_covariance(call, 0)


cdef int aggr_finish_covar_samp(Call* call) except -1 nogil:
    return finish_covariance(call, 1)


cdef int aggr_finish_corr(Call* call) except -1 nogil:
    cdef const Moments* state
    cdef Py_ssize_t i
    cdef double spread
    for i in range(call.count):
        state = <const Moments*>finished_state(call, i)
        spread = sqrt(state.xx) * sqrt(state.yy)
        (<double*>call.result)[i] = state.xy / spread if spread else NAN
    return OK


cdef struct Shape:
    double count, mean
    # Sums of the powers of distances from the mean.
    double squares, cubes, fourths


cdef inline void combine_shapes(Shape* state, Shape other) noexcept nogil:
    if state.count == 0:
        state[0] = other
        return
    cdef double count = state.count + other.count
    cdef double new = other.count / count, old = state.count / count
    cdef double step = other.mean - state.mean, spread = step * step * state.count * new
    state.fourths += (
        other.fourths
        + spread * step * step * (old * old - old * new + new * new)
        + 6 * step * step * (old * old * other.squares + new * new * state.squares)
        + 4 * step * (old * other.cubes - new * state.cubes)
    )
    state.cubes += (
        other.cubes
        + spread * step * (old - new)
        + 3 * step * (old * other.squares - new * state.squares)
    )
    state.squares += other.squares + spread
    state.mean += step * new
    state.count = count


cdef int aggr_shape_f64_col(Call* call) except -1 nogil:
    cdef Py_ssize_t i
    cdef double x
    for i in range(call.count):
        x = (<const double*>call.arguments[0])[row_at(call, i)]
        combine_shapes(<Shape*>target_state(call, i), Shape(1, x, x - x, 0, 0))
    return OK


cdef int aggr_merge_shape(Call* call) except -1 nogil:
    cdef Py_ssize_t i
    for i in range(call.count):
        if (<const Shape*>merged_state(call, i)).count:
            combine_shapes(<Shape*>target_state(call, i), (<const Shape*>merged_state(call, i))[0])
    return OK


cdef double skewness(const Shape* shape) noexcept nogil:
    cdef double n = shape.count
    return shape.cubes / shape.squares / sqrt(shape.squares) * n * sqrt(n - 1) / (n - 2)


cdef double kurtosis_pop(const Shape* shape) noexcept nogil:
    return shape.fourths / shape.squares / shape.squares * shape.count - 3


cdef double kurtosis(const Shape* shape) noexcept nogil:
    cdef double n = shape.count
    return ((n + 1) * kurtosis_pop(shape) + 6) * (n - 1) / ((n - 2) * (n - 3))


cdef int finish_shape(
    Call* call, double (*statistic)(const Shape*) noexcept nogil, int fewest
) noexcept nogil:
    cdef const Shape* state
    cdef Py_ssize_t i
    for i in range(call.count):
        state = <const Shape*>finished_state(call, i)
        if state.count < fewest or state.squares == 0:
            call.result_nulls[i] = 1
            continue
        (<double*>call.result)[i] = statistic(state)
        if not isfinite((<double*>call.result)[i]):
            call.message = "the skewness or kurtosis is out of range"
            return FAILED
    return OK


cdef int aggr_finish_skewness(Call* call) except -1 nogil:
    return finish_shape(call, skewness, 3)


cdef int aggr_finish_kurtosis(Call* call) except -1 nogil:
    return finish_shape(call, kurtosis, 4)


cdef int aggr_finish_kurtosis_pop(Call* call) except -1 nogil:
    return finish_shape(call, kurtosis_pop, 2)


# The exponent is kept apart, so that no order of the rows overflows where another would not.
cdef struct Product:
    double factor
    int64_t exponent
    bint is_set


cdef inline void multiply(Product* state, double factor) noexcept nogil:
    cdef double before = state.factor if state.is_set else 1
    cdef int first = 0, second = 0
    state.factor, state.is_set = before * factor, True
    if not 1e-300 < fabs(state.factor) < 1e300:
        state.factor = frexp(before, &first) * frexp(factor, &second)
        state.exponent += first + second


cdef int aggr_product_f64_col(Call* call) except -1 nogil:
    cdef const double* factors = <const double*>call.arguments[0]
    cdef Py_ssize_t i
    for i in range(call.count):
        multiply(<Product*>target_state(call, i), factors[row_at(call, i)])
    return OK


cdef int aggr_merge_product(Call* call) except -1 nogil:
    cdef Product other
    cdef Py_ssize_t i
    for i in range(call.count):
        other = (<const Product*>merged_state(call, i))[0]
        if other.is_set:
            multiply(<Product*>target_state(call, i), other.factor)
            (<Product*>target_state(call, i)).exponent += other.exponent
    return OK


cdef int aggr_finish_product(Call* call) except -1 nogil:
    cdef const Product* state
    cdef Py_ssize_t i
    for i in range(call.count):
        state = <const Product*>finished_state(call, i)
        (<double*>call.result)[i] = ldexp(state.factor, min(max(state.exponent, -9999), 9999))
    return OK


register_state("shape", sizeof(Shape))
register("aggr_shape_f64_col", aggr_shape_f64_col, 0)
register("aggr_merge_shape", aggr_merge_shape, 0)
register("aggr_finish_skewness", aggr_finish_skewness, CAN_FAIL | GIVES_NULL)
register("aggr_finish_kurtosis", aggr_finish_kurtosis, CAN_FAIL | GIVES_NULL)
register("aggr_finish_kurtosis_pop", aggr_finish_kurtosis_pop, CAN_FAIL | GIVES_NULL)
register_state("product", sizeof(Product))
register("aggr_product_f64_col", aggr_product_f64_col, 0)
register("aggr_merge_product", aggr_merge_product, 0)
register("aggr_finish_product", aggr_finish_product, 0)
register_state("moments", sizeof(Moments))
register("aggr_moments_f64_col", aggr_moments_f64_col, 0)
register("aggr_moments_f64_col_f64_col", aggr_moments_f64_col_f64_col, 0)
register("aggr_merge_moments", aggr_merge_moments, 0)
register("aggr_finish_var_pop", aggr_finish_covar_pop, 0)
register("aggr_finish_var_samp", aggr_finish_covar_samp, GIVES_NULL)
register("aggr_finish_covar_pop", aggr_finish_covar_pop, 0)
register("aggr_finish_covar_samp", aggr_finish_covar_samp, GIVES_NULL)
register("aggr_finish_corr", aggr_finish_corr, 0)
