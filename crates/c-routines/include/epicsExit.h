/* The end of the process. */
#ifndef OXIOC_EXIT_H
#define OXIOC_EXIT_H

#include "oxiocTypes.h"

OXIOC_BEGIN

typedef void (*epicsExitFunc)(void *argument);

/* The last to be added runs first. */
int epicsAtExit3(epicsExitFunc function, void *argument, const char *name);
#define epicsAtExit(function, argument) epicsAtExit3(function, argument, #function)
EPICS_NORETURN void epicsExit(int status);
void epicsExitLater(int status);

OXIOC_END
#endif
