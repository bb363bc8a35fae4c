/* What belongs to the whole process: the shell, the environment, symbols and the end. */
#include <dlfcn.h>
#include <signal.h>

#include "epicsExit.h"
#include "initHooks.h"
#include "iocsh.h"
#include "oxiocProcess.h"
#include "runtime.h"

/* Runs a command with up to three arguments, which end at the first null. They reach it as they are. */
static int run(const char *command, const char *first, const char *second, const char *third)
{
    const char *arguments[] = {first, second, third, NULL};
    char *line = NULL;
    size_t length;
    FILE *stream = open_memstream(&line, &length);
    if (!stream)
        return -1;
    fputs(command, stream);
    for (const char **argument = arguments; *argument; argument++) {
        fputs(" \"\"", stream);
        for (const char *next = *argument; *next; next++)
            fprintf(stream, "\\%c", *next == '\n' ? ' ' : *next);
    }
    int status = fclose(stream) ? -1 : iocshCmd(line);
    free(line);
    return status;
}

int iocshRun(const char *line, const char *macros) { return run("iocshRun", line, macros, NULL); }
int iocshLoad(const char *file, const char *macros) { return run("iocshLoad", file, macros, NULL); }
int iocLogInit(void) { return run("iocLogInit", NULL, NULL, NULL); }
int iocLogPrefix(const char *prefix) { return run("iocLogPrefix", prefix, NULL, NULL); }
long dbpf(const char *name, const char *value) { return run("dbpf", name, value, NULL); }
long dbgf(const char *name) { return run("dbgf", name, NULL, NULL); }
int dbLoadRecords(const char *file, const char *macros) { return run("dbLoadRecords", file, macros, NULL); }

int dbLoadDatabase(const char *file, const char *path, const char *macros)
{
    return run("dbLoadDatabase", file, path ? path : "", macros);
}

void epicsEnvSet(const char *name, const char *value)
{
    if (name && value && !setenv(name, value, 1))
        run("epicsEnvSet", name, value, NULL);
}

void epicsEnvUnset(const char *name)
{
    if (name && !unsetenv(name))
        run("epicsEnvUnset", name, NULL, NULL);
}

#define DEFINE_PARAMETER(name, usual) const ENV_PARAM name = {#name, usual};
#define LIST_PARAMETER(name, usual) &name,
OXIOC_PARAMETERS(DEFINE_PARAMETER)
const ENV_PARAM *env_param_list[] = {OXIOC_PARAMETERS(LIST_PARAMETER) NULL};

const char *envGetConfigParamPtr(const ENV_PARAM *parameter)
{
    const char *value = getenv(parameter->name);
    value = value ? value : parameter->pdflt;
    return value && *value ? value : NULL;
}

char *envGetConfigParam(const ENV_PARAM *parameter, int size, char *text)
{
    const char *value = envGetConfigParamPtr(parameter);
    return value && snprintf(text, size, "%s", value) >= 0 ? text : NULL;
}

long envGetLongConfigParam(const ENV_PARAM *parameter, long *number)
{
    const char *value = envGetConfigParamPtr(parameter);
    return value && sscanf(value, "%ld", number) == 1 ? 0 : -1;
}

long envGetDoubleConfigParam(const ENV_PARAM *parameter, double *number)
{
    const char *value = envGetConfigParamPtr(parameter);
    return value && epicsScanDouble(value, number) ? 0 : -1;
}

void *epicsFindSymbol(const char *name) { return dlsym(RTLD_DEFAULT, name); }
void epicsSignalInstallSigPipeIgnore(void) { signal(SIGPIPE, SIG_IGN); }

const char *initHookName(int state)
{
#define HOOK_NAME(name) "initHook" #name,
    static const char *const names[] = {OXIOC_INIT_HOOKS(HOOK_NAME) "initHookAtEnd"};
    return (unsigned)state < NELEMENTS(names) ? names[state] : "Not an initHookState";
}

/* Another thread ends the process. */
void epicsExit(int status)
{
    epicsExitLater(status);
    for (;;)
        pause();
}
