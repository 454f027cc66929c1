"""A user's script that builds a circuit. Usage: python build.py {cython,cpp_standalone} FOLDER"""

import sys

import brian2 as b2

import effnet_brian as eb

if __name__ == "__main__":
    target, folder = sys.argv[1:]
    if target == "cython":
        b2.prefs.codegen.target = "cython"
        b2.prefs.codegen.runtime.cython.cache_dir = folder
    else:
        b2.set_device("cpp_standalone", directory=folder, with_output=False)
    circuit = eb.build("koren2025", duration="100 ms")
    circuit.network.run(100 * b2.ms)
    assert circuit.spikes["E"].num_spikes > 0
