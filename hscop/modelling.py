"""Any Heaviside composite problem: write it with expressions, or load it from a file."""

from hscop.files import PathLike, read_document, write_atomically
from hscop.problems.general.array import Array, maximum, minimum, step
from hscop.problems.general.builder import Builder
from hscop.problems.general.expression import Expression
from hscop.problems.general.schema import ProblemFile

__all__ = ["Array", "Expression", "Problem", "maximum", "minimum", "step"]


class Problem(Builder):
    """Variables, an objective and constraints. Pass it to `hscop.solve`."""

    def save(self, path: PathLike) -> None:
        """Write the JSON file that `hscop solve` reads."""
        file = self.to_file()
        # Without integer variables, it is a file that every release reads.
        newer = {"variables": {"__all__": {"integer"}}} if file.version == 1 else None
        write_atomically(path, file.model_dump_json(indent=1, exclude=newer) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Problem":
        document = read_document(path, "hscop-problem", version=2)
        file = ProblemFile.checked(f"{path} is no valid problem", **document)
        problem = cls(file.margin)
        problem._variables, problem._objective = list(file.variables), file.objective
        problem._constraints = list(file.constraints)
        return problem
