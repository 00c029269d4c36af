"""The import-linter contract that keeps each folder's modules to itself."""

from importlinter import Contract, ContractCheck, fields, output


class FolderInterfaces(Contract):
    """From outside a folder only its `__init__.py` may be imported. Covers new folders too."""

    packages = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        folders = [
            m for p in self.packages for m in graph.find_descendants(p) if graph.find_children(m)
        ]
        breaches = [
            f"{importer} -> {module}: import it from {folder}"
            for folder in folders
            for module in graph.find_descendants(folder)
            for importer in graph.find_modules_that_directly_import(module)
            if not f"{importer}.".startswith(f"{folder}.")
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": sorted(breaches)})

    def render_broken_contract(self, check):
        for breach in check.metadata["breaches"]:
            output.print_error(breach)
