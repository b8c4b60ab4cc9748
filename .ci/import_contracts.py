"""A rule for import-linter that its own kinds of contract can state only package by package."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class ExportsOnly(Contract):
    """A module may import the packages that hold it, and their direct members. The rest comes by their exports."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        broken = [
            f"{importer} imports {imported}"
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if not f"{importer}.".startswith(imported.rpartition(".")[0] + ".")
        ]
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["broken"]:
            output.print_error(line)
