@echo off
rem Sets up if need be, and runs the tests. With --quick, leaves out the slow ones and uses two cores.
setlocal
cd /d "%~dp0.."
if not defined MTSYS_VENV set "MTSYS_VENV=.venv"
call scripts\setup.cmd
if errorlevel 1 exit /b %errorlevel%
set OPENBLAS_NUM_THREADS=1
set options=%*
if "%~1"=="--quick" set options=-m "not slow" --numprocesses 2 --dist worksteal %options:~7%
"%MTSYS_VENV%\Scripts\python.exe" -m pytest %options%
exit /b %errorlevel%
