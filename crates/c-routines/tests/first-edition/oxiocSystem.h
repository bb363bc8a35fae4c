/* Base's threads, mutexes, events and mathematics, on POSIX. Priorities and stack sizes are left to the system. */
#ifndef OXIOC_SYSTEM_H
#define OXIOC_SYSTEM_H

#include <errno.h>
#include <math.h>
#include <pthread.h>

#include "oxioc.h"

#define epicsINF INFINITY
#define epicsNAN NAN

/* Threads */

enum { epicsThreadPriorityLow = 10, epicsThreadPriorityMedium = 50, epicsThreadPriorityHigh = 90 };
typedef enum { epicsThreadStackSmall, epicsThreadStackMedium, epicsThreadStackBig } epicsThreadStackSizeClass;
typedef void (*EPICSTHREADFUNC)(void *);
typedef struct oxiocThread {
    EPICSTHREADFUNC function;
    void *argument;
} *epicsThreadId;

OXIOC_INLINE void *oxiocRunThread(void *thread)
{
    ((epicsThreadId)thread)->function(((epicsThreadId)thread)->argument);
    free(thread);
    return NULL;
}

OXIOC_INLINE epicsThreadId
epicsThreadCreate(const char *name, unsigned priority, unsigned stack, EPICSTHREADFUNC function, void *argument)
{
    epicsThreadId thread = (epicsThreadId)mallocMustSucceed(sizeof *thread, name);
    pthread_t id;
    (void)priority, (void)stack;
    thread->function = function;
    thread->argument = argument;
    if (pthread_create(&id, NULL, oxiocRunThread, thread) != 0) {
        free(thread);
        return NULL;
    }
    pthread_detach(id);
    return thread;
}

#define epicsThreadGetStackSize(size) ((unsigned)(size))

/* The time on the monotonic clock, some seconds from now. */
OXIOC_INLINE struct timespec oxiocDeadline(double seconds)
{
    struct timespec end;
    epicsInt64 nanos;
    clock_gettime(CLOCK_MONOTONIC, &end);
    nanos = end.tv_nsec + (epicsInt64)(seconds > 1e9 ? 1e18 : seconds > 0 ? seconds * 1e9 : 0);
    end.tv_sec += nanos / 1000000000;
    end.tv_nsec = nanos % 1000000000;
    return end;
}

OXIOC_INLINE void epicsThreadSleep(double seconds)
{
    struct timespec end = oxiocDeadline(seconds);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) == EINTR) {}
}

/* Mutexes, which their owner can lock again */

typedef pthread_mutex_t *epicsMutexId;
enum { epicsMutexLockOK };

OXIOC_INLINE epicsMutexId epicsMutexCreate(void)
{
    epicsMutexId mutex = (epicsMutexId)mallocMustSucceed(sizeof *mutex, "epicsMutexCreate");
    pthread_mutexattr_t recursive;
    pthread_mutexattr_init(&recursive);
    pthread_mutexattr_settype(&recursive, PTHREAD_MUTEX_RECURSIVE);
    pthread_mutex_init(mutex, &recursive);
    pthread_mutexattr_destroy(&recursive);
    return mutex;
}

OXIOC_INLINE void epicsMutexDestroy(epicsMutexId mutex)
{
    pthread_mutex_destroy(mutex);
    free(mutex);
}

#define epicsMutexMustCreate epicsMutexCreate
#define epicsMutexLock pthread_mutex_lock
#define epicsMutexMustLock pthread_mutex_lock
#define epicsMutexUnlock pthread_mutex_unlock

/* Events: binary semaphores */

typedef enum { epicsEventEmpty, epicsEventFull } epicsEventInitialState;
typedef enum { epicsEventOK, epicsEventWaitOK = 0, epicsEventWaitTimeout } epicsEventStatus, epicsEventWaitStatus;
typedef struct oxiocEvent {
    pthread_mutex_t mutex;
    pthread_cond_t filled;
    int isFull;
} *epicsEventId;

OXIOC_INLINE epicsEventId epicsEventCreate(epicsEventInitialState state)
{
    epicsEventId event = (epicsEventId)mallocMustSucceed(sizeof *event, "epicsEventCreate");
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&event->filled, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_mutex_init(&event->mutex, NULL);
    event->isFull = state == epicsEventFull;
    return event;
}

OXIOC_INLINE void epicsEventDestroy(epicsEventId event)
{
    pthread_cond_destroy(&event->filled);
    pthread_mutex_destroy(&event->mutex);
    free(event);
}

OXIOC_INLINE epicsEventStatus epicsEventTrigger(epicsEventId event)
{
    pthread_mutex_lock(&event->mutex);
    event->isFull = 1;
    pthread_cond_signal(&event->filled);
    pthread_mutex_unlock(&event->mutex);
    return epicsEventOK;
}

OXIOC_INLINE epicsEventStatus epicsEventWaitWithTimeout(epicsEventId event, double seconds)
{
    struct timespec end = oxiocDeadline(seconds);
    epicsEventStatus status;
    pthread_mutex_lock(&event->mutex);
    while (!event->isFull && pthread_cond_timedwait(&event->filled, &event->mutex, &end) == 0) {}
    status = event->isFull ? epicsEventOK : epicsEventWaitTimeout;
    event->isFull = 0;
    pthread_mutex_unlock(&event->mutex);
    return status;
}

#define epicsEventMustCreate epicsEventCreate
#define epicsEventSignal epicsEventTrigger
#define epicsEventMustTrigger epicsEventTrigger
#define epicsEventTryWait(event) epicsEventWaitWithTimeout(event, 0)
#define epicsEventWait(event) epicsEventWaitWithTimeout(event, INFINITY)
#define epicsEventMustWait epicsEventWait

#endif
