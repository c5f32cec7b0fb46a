"""A module a serialisation: frames records, locates values, splices. Knows nothing of ISIL."""
