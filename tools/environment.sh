# Sourced by the scripts in this folder. Moves to the root of the checkout, and defines `set_up`.
# PYTHON picks the interpreter, and VECDB_VENV the folder of the virtual environment.
# VECDB_IS_SET_UP says that all is built and installed, so that scripts may run side by side.

cd "$(dirname "${BASH_SOURCE[0]}")/.."
venv=${VECDB_VENV:-$PWD/.venv}
export DIST_EXTRA_CONFIG=$PWD/tools/build.cfg
export PIP_DISABLE_PIP_VERSION_CHECK=1

find_python() {
    local python
    for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "vecdb needs Python 3.11 or later; set PYTHON to such an interpreter" >&2
    return 1
}

# set_up [EXTRA]: builds what changed, and installs vecdb, editable, with that extra.
set_up() {
    local extra=${1:-} python
    if [ ! -x "$venv/bin/pip" ]; then
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
    export PATH=$venv/bin:$PATH
    [ -z "${VECDB_IS_SET_UP:-}" ] || return 0

    local installed=$venv/installed-${extra:-base}.toml fetching=
    if ! cmp -s pyproject.toml "$installed"; then
        echo "Installing the build tools and the ${extra:+$extra }dependencies in $venv" >&2
        requirements build >"$venv/build-requirements.txt"
        pip install --quiet --requirement "$venv/build-requirements.txt" >&2
        # Installing keeps at most one core busy, so it runs beside the compiler.
        requirements "$extra" >"$venv/requirements.txt"
        pip install --quiet --requirement "$venv/requirements.txt" >&2 &
        fetching=$!
    fi

    [ -d build/lib ] || echo "Compiling; the first time takes a few minutes" >&2
    mkdir -p build
    if ! python setup.py --quiet build_ext --inplace >build/compiler.log 2>&1; then
        wait
        cat build/compiler.log >&2
        echo "The build failed. It needs a C compiler (gcc or clang) and Python's headers." >&2
        return 1
    fi

    if [ -n "$fetching" ]; then
        wait "$fetching"
        cmp -s pyproject.toml "$venv/installed-vecdb.toml" ||
            pip install --quiet --no-build-isolation --no-deps --editable . >&2
        cp pyproject.toml "$venv/installed-vecdb.toml"
        cp pyproject.toml "$installed"
    fi
}

# requirements EXTRA: prints what vecdb needs with that extra, or for "build" what its build needs.
requirements() {
    python -c 'import sys, tomllib
settings = tomllib.load(open("pyproject.toml", "rb"))
project = settings["project"]
needed = project["dependencies"] + project["optional-dependencies"].get(sys.argv[1], [])
print(*settings["build-system"]["requires"] if sys.argv[1] == "build" else needed, sep="\n")' "$1"
}
