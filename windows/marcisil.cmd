@echo off
rem The marcisil command. Any other Python on this computer is kept out of it.
setlocal
set PYTHONHOME=
set PYTHONPATH=
"%~dp0python\python.exe" -s -P -m marcisil %*
exit /b %errorlevel%
