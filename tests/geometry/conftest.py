import gmsh
import pytest


@pytest.fixture
def saved(tmp_path):
    """Write a .geo, or the file that gmsh makes from it."""

    def save(text, suffix=".geo", dim=2, **options):
        (tmp_path / "part.geo").write_text(text + "\n" * (suffix != ".geo"), encoding="utf-8")
        if suffix != ".geo":
            gmsh.initialize(interruptible=False)
            try:
                gmsh.option.setNumber("General.Terminal", 0)
                gmsh.open(str(tmp_path / "part.geo"))
                for name, value in options.items():
                    gmsh.option.setNumber(f"Mesh.{name}", value)
                gmsh.model.mesh.generate(dim)
                gmsh.write(str(tmp_path / f"part{suffix}"))
            finally:
                gmsh.finalize()
        return tmp_path / f"part{suffix}"

    return save
