# Sets up Wine, with the code pages of a Russian Windows. The other scripts here read it in.
# MARCISIL_WINE names a folder in which the set-up is kept for the next run.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
place=${MARCISIL_WINE:-$(mktemp -d)}
mkdir -p "$place"
export WINEPREFIX=$place/prefix WINEDEBUG=-all LOCPATH=$place/locales
# NumPy crashes on Wine's own C runtime, so Microsoft's is used, which comes with Python.
export WINEDLLOVERRIDES="mscoree=;mshtml=;winemenubuilder.exe=;ucrtbase=n,b"
trap 'wineserver -k 2>/dev/null || true; [ -n "${MARCISIL_WINE:-}" ] || rm -rf "$place"' EXIT

if ! type -P wine x86_64-w64-mingw32-ld >/dev/null || [ ! -e /usr/share/i18n/locales/ru_RU ]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    wine64 wine locales binutils-mingw-w64-x86-64 >/dev/null
fi
if [ ! -d "$LOCPATH" ]; then
  mkdir "$LOCPATH"
  localedef -i ru_RU -f UTF-8 "$LOCPATH/ru_RU.UTF-8"
fi
wine() { env LC_ALL=ru_RU.UTF-8 wine "$@"; }
# Started by a piped command, Wine's own services would keep that pipe open.
wine wineboot -i >/dev/null 2>&1
# Wine 8 lacks a library of Windows that every extension written in Rust needs, such as pydantic's,
# which Typer loads. Its one function gives random bytes, as an older one does that Wine has.
library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -e "$library" ]; then
  printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$place/forward.def"
  x86_64-w64-mingw32-ld --shared --entry 0 -o "$library" "$place/forward.def"
fi
