/* Mutexes and events. */
#include "oxiocHardware.h"
#include "runtime.h"

epicsMutexId epicsMutexCreate(void)
{
    epicsMutexId mutex = mallocMustSucceed(sizeof *mutex, "epicsMutexCreate");
    pthread_mutexattr_t recursive;
    pthread_mutexattr_init(&recursive);
    pthread_mutexattr_settype(&recursive, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(mutex, &recursive);
    pthread_mutexattr_destroy(&recursive);
    return mutex;
}

void epicsMutexDestroy(epicsMutexId mutex)
{
    pthread_mutex_destroy(mutex);
    free(mutex);
}

static epicsMutexLockStatus outcome(int error)
{
    return !error ? epicsMutexLockOK : error == EBUSY ? epicsMutexLockTimeout : epicsMutexLockError;
}

epicsMutexLockStatus epicsMutexLock(epicsMutexId mutex) { return outcome(pthread_mutex_lock(mutex)); }
epicsMutexLockStatus epicsMutexTryLock(epicsMutexId mutex) { return outcome(pthread_mutex_trylock(mutex)); }
int epicsMutexUnlock(epicsMutexId mutex) { return pthread_mutex_unlock(mutex); }

static epicsMutexId interrupts;
__attribute__((constructor)) static void createInterruptLock(void) { interrupts = epicsMutexCreate(); }
int epicsInterruptLock(void) { return epicsMutexLock(interrupts); }
void epicsInterruptUnlock(int key EPICS_UNUSED) { epicsMutexUnlock(interrupts); }

void initCondition(pthread_cond_t *condition)
{
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &monotonic);
    pthread_condattr_destroy(&monotonic);
}

struct epicsEventOSD {
    pthread_mutex_t mutex;
    pthread_cond_t filled;
    int isFull;
};

epicsEventId epicsEventCreate(epicsEventInitialState state)
{
    epicsEventId event = mallocMustSucceed(sizeof *event, "epicsEventCreate");
    pthread_mutex_init(&event->mutex, NULL);
    initCondition(&event->filled);
    event->isFull = state == epicsEventFull;
    return event;
}

void epicsEventDestroy(epicsEventId event)
{
    pthread_cond_destroy(&event->filled);
    pthread_mutex_destroy(&event->mutex);
    free(event);
}

epicsEventStatus epicsEventTrigger(epicsEventId event)
{
    pthread_mutex_lock(&event->mutex);
    event->isFull = 1;
    pthread_cond_signal(&event->filled);
    pthread_mutex_unlock(&event->mutex);
    return epicsEventOK;
}

epicsEventStatus epicsEventWaitWithTimeout(epicsEventId event, double seconds)
{
    struct timespec end = deadline(seconds);
    pthread_mutex_lock(&event->mutex);
    while (!event->isFull && !pthread_cond_timedwait(&event->filled, &event->mutex, &end)) {}
    epicsEventStatus status = event->isFull ? epicsEventOK : epicsEventWaitTimeout;
    event->isFull = 0;
    pthread_mutex_unlock(&event->mutex);
    return status;
}

epicsEventStatus epicsEventWait(epicsEventId event) { return epicsEventWaitWithTimeout(event, 1e30); }
epicsEventStatus epicsEventTryWait(epicsEventId event) { return epicsEventWaitWithTimeout(event, 0); }
