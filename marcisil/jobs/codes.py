"""Lists the distinct values in a set of files, as the starting point for a map."""

from collections.abc import Iterator

from marcisil.common.messages import say
from marcisil.files.sources import Paths, expand
from marcisil.lint.policy import Policy
from marcisil.maps.candidates import HolderFinder, add_candidates, in_groups, is_ambiguous
from marcisil.maps.codes import Code
from marcisil.observers.totals import Conclusion, RecordTotals
from marcisil.observers.value_list import ValueList
from marcisil.options import DEFAULTS, Options
from marcisil.run.job import Job


def list_codes(paths: Paths, options: Options = DEFAULTS, *, by_file: bool = False) -> "CodeList":
    """Returns an iterable with a `Code` for each distinct value in files, folders and archives.

    The most frequent values come first, and spellings of the same name are grouped. With `by_file`,
    each file's values are listed separately. After iteration, the iterable's `summary` holds the
    totals.

    Raises `MarcisilError`, here or during iteration, if an option is invalid or a file cannot be
    read.

    Example:
        for code in list_codes("catalogue.mrc"):
            print(code.value, code.count)
    """
    job = CodeList(Policy(options), expand(paths))
    job.values = ValueList(job, by_file=by_file)
    job.observers = [RecordTotals(job), Conclusion(job), job.values]
    return job


class CodeList(Job):
    """Yields the distinct values when iterated. `summary` then holds the totals."""

    values: ValueList

    def __iter__(self) -> Iterator[Code]:
        yield from self.codes()
        self.require_all_read()

    def codes(self) -> list[Code]:
        """Reads the files, and returns their distinct values with candidates, in groups."""
        self.work()
        self.values.add_to_totals()
        register = self.policy.register
        finder = HolderFinder(register, self.policy.code_map)
        lang = self.policy.lang
        # A name may mean a different library in each file, so values that are limited to
        # different files are never grouped together.
        parts: dict[str, list[Code]] = {"": []}
        for code in self.values.codes:
            add_candidates(code, finder, lang)
            parts.setdefault(code.only_file, []).append(code)
        listed: list[Code] = []
        for _, part in sorted(parts.items()):
            first_group = 1
            if listed:
                first_group = listed[-1].group + 1
            listed += in_groups(part, lang, first=first_group)
        for code in listed:
            code.candidate_names = [register.name(isil) or "" for isil in code.candidates]
            if is_ambiguous(code):
                code.suggestion = None
                code.confidence = None
                code.why = say("why.several-files", count=len(code.files)).text(lang)
            doubt = self.values.doubts.get((code.value, code.limits))
            if doubt and code.is_open and not code.why:
                code.why = say("why.doubtful", fault=doubt.message).text(lang)
        return listed
