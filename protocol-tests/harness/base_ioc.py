"""EPICS Base 7.0.10, which is packaged as libraries only, behind the part of oxioc's command line that tests use."""

import ctypes
import getopt
import shutil
import signal
import sys

import pvxslibs.path
from epicscorelibs import ioc, path
from setuptools_dso.runtime import find_dso


def serve(arguments: list[str]) -> None:
    options, scripts = getopt.gnu_getopt(arguments, "Sa:d:m:", ["pva"])
    ioc.iocshRegisterCommon()
    for definitions in (b"base.dbd", b"dlload.dbd"):
        ioc.dbLoadDatabase(definitions, ioc.DEFAULT_DBD_PATH.encode(), None)
    if ("--pva", "") in options:
        ctypes.CDLL(find_dso("pvxslibs.lib.pvxsIoc"), ctypes.RTLD_GLOBAL)
        ioc.dbLoadDatabase(b"pvxsIoc.dbd", pvxslibs.path.dbd_path.encode(), None)
    ioc.registerRecordDeviceDriver(ioc.pdbbase)

    macros = b""
    for flag, value in options:
        if flag == "-m":
            macros = value.encode()
        elif flag == "-a":
            ioc.dbCore.asSetSubstitutions(macros)
            ioc.dbCore.asSetFilename(value.encode())
        elif flag == "-d" and ioc.dbLoadRecords(value.encode(), macros):
            sys.exit(f"cannot load {value}")
    for script in scripts:
        ioc.Com.iocsh(script.encode())

    flags = {flag for flag, _ in options}
    if "-d" in flags and ioc.iocInit():
        sys.exit("iocInit failed")
    if "-S" in flags:
        signal.pause()
    else:
        ioc.Com.iocsh(None)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["headers", folder]:
            shutil.copytree(path.include_path, folder, dirs_exist_ok=True)
        case arguments:
            serve(arguments)
