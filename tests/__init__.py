"""The tests, in the same folders as the code in `marcisil/`.

`end_to_end/` has what crosses all of them, `support/` what several test files share, and `stored/`
the files that earlier releases wrote. Each folder of tests is a package, so that two may have files
of the same name, and `collections/` does not hide Python's own.
"""

import pytest

pytest.register_assert_rewrite("tests.support")
