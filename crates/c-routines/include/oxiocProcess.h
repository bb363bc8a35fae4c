/* What belongs to the process: its environment, its symbols and its signals. */
#ifndef OXIOC_PROCESS_H
#define OXIOC_PROCESS_H

#include <unistd.h>

#include "oxiocThreads.h"

OXIOC_BEGIN

#define OSI_PATH_SEPARATOR "/"
#define OSI_PATH_LIST_SEPARATOR ":"

/* The shell's variables are those of the process too. */
void epicsEnvSet(const char *name, const char *value);
void epicsEnvUnset(const char *name);
/* The text with its macros expanded from the environment, to be freed, or null if one is undefined. */
char *macEnvExpand(const char *text);

typedef struct envParam {
    char *name, *pdflt;
} ENV_PARAM;

/* Base's own, with their defaults. The list ends with a null. */
#define OXIOC_PARAMETERS(X) \
    X(EPICS_CA_ADDR_LIST, "") X(EPICS_CA_AUTO_ADDR_LIST, "YES") X(EPICS_CA_CONN_TMO, "30.0") \
    X(EPICS_CA_REPEATER_PORT, "5065") X(EPICS_CA_SERVER_PORT, "5064") X(EPICS_CA_MAX_ARRAY_BYTES, "16384") \
    X(EPICS_CA_AUTO_ARRAY_BYTES, "YES") X(EPICS_CA_MAX_SEARCH_PERIOD, "300.0") X(EPICS_CA_NAME_SERVERS, "") \
    X(EPICS_CA_MCAST_TTL, "1") X(EPICS_CA_BEACON_PERIOD, "15.0") X(EPICS_CAS_INTF_ADDR_LIST, "") \
    X(EPICS_CAS_IGNORE_ADDR_LIST, "") X(EPICS_CAS_AUTO_BEACON_ADDR_LIST, "") X(EPICS_CAS_BEACON_ADDR_LIST, "") \
    X(EPICS_CAS_SERVER_PORT, "") X(EPICS_CAS_BEACON_PERIOD, "") X(EPICS_CAS_BEACON_PORT, "") \
    X(EPICS_IOC_IGNORE_SERVERS, "") X(EPICS_IOC_LOG_INET, "") X(EPICS_IOC_LOG_PORT, "7004") X(IOCSH_PS1, "epics> ")
#define OXIOC_PARAMETER(name, usual) extern const ENV_PARAM name;
OXIOC_PARAMETERS(OXIOC_PARAMETER)
extern const ENV_PARAM *env_param_list[];

const char *envGetConfigParamPtr(const ENV_PARAM *parameter);
char *envGetConfigParam(const ENV_PARAM *parameter, int size, char *text);
long envGetLongConfigParam(const ENV_PARAM *parameter, long *number);
long envGetDoubleConfigParam(const ENV_PARAM *parameter, double *number);

/* These run the shell's commands. */
int iocLogInit(void);
int iocLogPrefix(const char *prefix);
long dbpf(const char *name, const char *value);
long dbgf(const char *name);

void *epicsFindSymbol(const char *name);

void epicsSignalInstallSigPipeIgnore(void);

/* The task watchdog looks for threads that a fault has suspended, and here a fault suspends none. */
typedef void (*TASKWDFUNC)(void *user);
#define taskwdInsert(thread, callback, user) ((void)(thread), (void)(callback), (void)(user))
#define taskwdRemove(thread) ((void)(thread))

OXIOC_END
#endif
