@echo off
rem A double click opens marcisil's page in the browser. The window stays if that fails.
title marcisil
call "%~dp0marcisil.cmd" ui %*
if errorlevel 1 pause
