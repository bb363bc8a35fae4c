/* Adding commands and variables to the shell, and running its lines. */
#ifndef OXIOC_IOCSH_H
#define OXIOC_IOCSH_H

#include <stdio.h>

#include "oxiocTypes.h"

OXIOC_BEGIN

#define IOCSH_STATIC_FUNC static EPICS_ALWAYS_INLINE
#define IOCSHFUNCDEF_HAS_USAGE

typedef enum {
    iocshArgInt, iocshArgDouble, iocshArgString, iocshArgPdbbase, iocshArgArgv, iocshArgPersistentString,
    iocshArgStringRecord, iocshArgStringPath
} iocshArgType;

typedef struct iocshArg {
    const char *name;
    iocshArgType type;
} iocshArg;

typedef struct iocshFuncDef {
    const char *name;
    int nargs;
    const iocshArg *const *arg;
    const char *usage;
} iocshFuncDef;

typedef union iocshArgBuf {
    int ival;
    double dval;
    char *sval;
    void *vval;
    struct {
        int ac;
        char **av;
    } aval;
} iocshArgBuf;

typedef struct iocshVarDef {
    const char *name;
    iocshArgType type;
    void *pval;
} iocshVarDef;

typedef void (*iocshCallFunc)(const iocshArgBuf *arguments);

void iocshRegister(const iocshFuncDef *definition, iocshCallFunc function);
/* Takes an array that ends with a null name. */
void iocshRegisterVariable(const iocshVarDef *variables);
int iocshSetError(int status);

/* Within a command these run at once. From anywhere else they are queued for the shell, and return 0. */
int iocshCmd(const char *line);
int iocshRun(const char *line, const char *macros);
int iocshLoad(const char *file, const char *macros);

OXIOC_END
#endif
