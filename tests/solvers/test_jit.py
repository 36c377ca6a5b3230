from solvers._compile.jit import source_stamp


def test_an_edit_to_a_helper_two_imports_away_outdates_a_kernels_cache(tmp_path):
    package = tmp_path / "solvers"
    package.mkdir()
    files = {
        "top": "from solvers.middle import f\n",
        "middle": "from solvers.leaf import g\n",
        "leaf": "",
        "other": "",
    }
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)

    def stamp_after_editing(name):
        (package / f"{name}.py").write_text("# edited\n")
        return source_stamp.__wrapped__(package / "top.py", tmp_path)

    first = source_stamp(package / "top.py", tmp_path)
    assert stamp_after_editing("other") == first
    assert stamp_after_editing("leaf") != first
