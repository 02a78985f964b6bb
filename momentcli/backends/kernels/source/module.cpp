// The kernels as a Python module. Arguments are converted by their C++ types, and arrays are never copied.
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <tuple>

#include "anderson.hpp"
#include "congruence.hpp"
#include "householder.hpp"
#include "projection.hpp"
#include "schur.hpp"

namespace {

// Holds the arrays' buffers for the length of a call. Throws std::invalid_argument for an argument of another type.
class Arguments {
    Py_buffer buffers[16];
    int held = 0;

    template <class T> Py_buffer &buffer(PyObject *object, int dimensions) {
        Py_buffer &view = buffers[held];
        require(PyObject_GetBuffer(object, &view, PyBUF_RECORDS_RO) == 0);
        held++;
        const char *kinds = std::is_floating_point_v<T> ? "fd" : "ilq";
        require(view.ndim == dimensions && view.itemsize == sizeof(T) && std::strchr(kinds, view.format[0]));
        return view;
    }

    template <class... Parts> void read_tuple(PyObject *tuple, Parts &...parts) {
        require(PyTuple_Check(tuple) && PyTuple_Size(tuple) == sizeof...(Parts));
        int place = 0;
        (read(PyTuple_GetItem(tuple, place++), parts), ...);
    }

public:
    ~Arguments() {
        while (held) PyBuffer_Release(&buffers[--held]);
    }

    template <class Number> void read(PyObject *object, Number &number) {
        number = PyFloat_AsDouble(object);
        require(!PyErr_Occurred());
    }

    void read(PyObject *object, bool &flag) { flag = PyObject_IsTrue(object) == 1; }

    template <class T> void read(PyObject *object, Span<T> &span) {
        Py_buffer &view = buffer<T>(object, 1);
        require(view.shape[0] <= 1 || view.strides[0] == sizeof(T));
        span = {static_cast<T *>(view.buf), view.shape[0]};
    }

    template <class T> void read(PyObject *object, Matrix<T> &matrix) {
        Py_buffer &view = buffer<T>(object, 2);
        long down = view.strides[0] / view.itemsize, across = view.strides[1] / view.itemsize;
        matrix = {static_cast<T *>(view.buf), view.shape[0], view.shape[1], down, across};
    }

    template <class T> void read(PyObject *object, Sparse<T> &sparse) {
        read_tuple(object, sparse.starts, sparse.columns, sparse.values);
    }

    void read(PyObject *object, Cones &cones) {
        Span<long> table;
        read_tuple(object, table, cones.pattern, cones.shift, cones.transposed);
        cones.table = {reinterpret_cast<Cone *>(table.data), table.size / 4};
    }
};

struct WithoutInterpreter {
    PyThreadState *state = PyEval_SaveThread();
    ~WithoutInterpreter() { PyEval_RestoreThread(state); }
};

PyObject *to_python(bool flag) { return PyBool_FromLong(flag); }
PyObject *to_python(long number) { return PyLong_FromLong(number); }
PyObject *to_python(double number) { return PyFloat_FromDouble(number); }

template <class Result, class... Parameters>
PyObject *call(Result (*kernel)(Parameters...), PyObject *const *objects, Py_ssize_t count) {
    require(count == sizeof...(Parameters));
    Arguments arguments;
    std::tuple<Parameters...> values;
    std::apply([&](auto &...value) { (arguments.read(*objects++, value), ...); }, values);
    auto run = [&] {
        WithoutInterpreter released;
        return std::apply(kernel, values);
    };
    if constexpr (std::is_void_v<Result>) {
        run();
        return Py_BuildValue("");
    } else {
        return to_python(run());
    }
}

// Tries each version of a kernel in turn, such as double and single precision.
template <auto kernel, auto... others> PyObject *bound(PyObject *self, PyObject *const *objects, Py_ssize_t count) {
    try {
        return call(kernel, objects, count);
    } catch (const std::invalid_argument &error) {
        PyErr_Clear();
        if constexpr (sizeof...(others) > 0) return bound<others...>(self, objects, count);
        PyErr_SetString(PyExc_TypeError, error.what());
        return nullptr;
    } catch (const std::bad_alloc &) {
        return PyErr_NoMemory();
    }
}

template <auto... kernels> PyMethodDef method(const char *name) {
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void *>(bound<kernels...>)), METH_FASTCALL, nullptr};
}

void set_threads(long count) { Pool::threads = count; }

PyMethodDef methods[] = {
    method<set_threads>("set_threads"),
    method<multiply<double>>("multiply"),
    method<multiply_vector<double>>("multiply_vector"),
    method<cholesky<double>, cholesky<float>>("cholesky"),
    method<solve_lower<double>, solve_lower<float>>("solve_lower"),
    method<solve_vector<double>, solve_vector<float>>("solve_vector"),
    method<pivoted_cholesky>("pivoted_cholesky"),
    method<stacked_qr>("stacked_qr"),
    method<reflect>("reflect"),
    method<apply>("apply"),
    method<unscale>("unscale"),
    method<adjoint>("adjoint"),
    method<divided_product>("divided_product"),
    method<recentring>("recentring"),
    method<lowest_relative>("lowest_relative"),
    method<moved_to>("moved_to"),
    method<add_evaluations>("add_evaluations"),
    method<add_products<double>, add_products<float>>("add_products"),
    method<sandwich_row<double>, sandwich_row<float>>("sandwich_row"),
    method<add_congruence<double>, add_congruence<float>>("add_congruence"),
    method<reduce<double>, reduce<float>>("reduce"),
    method<reduce_sparsely<double>, reduce_sparsely<float>>("reduce_sparsely"),
    method<record_changes>("record_changes"),
    method<extrapolate>("extrapolate"),
    method<project>("project"),
    method<times_root>("times_root"),
    {},
};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "kernels", nullptr, -1, methods};

}  // namespace

PyMODINIT_FUNC ENTRY_POINT() { return PyModule_Create(&definition); }
