/* Timers. A queue keeps those that are started in a binary heap, the earliest first. */
#include "epicsTimer.h"
#include "runtime.h"

struct epicsTimerForC {
    epicsTimerQueueId queue;
    epicsTimerCallback callback;
    void *user;
    /* Nanoseconds on the monotonic clock. */
    epicsUInt64 due;
    /* Its place in the heap, which counts from 1, or 0 if it is not started. */
    size_t place;
    /* The threads that wait to cancel it. A callback that starts its own timer again must not outrun them. */
    int cancelling;
};

struct epicsTimerQueueActiveForC {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    epicsThreadId thread;
    epicsTimerId *heap, running;
    size_t count, capacity;
    int isReleased;
};

static void put(epicsTimerQueueId queue, size_t place, epicsTimerId timer)
{
    (queue->heap[place] = timer)->place = place;
}

/* Puts a timer into the hole at `place`, or wherever the order then wants it. */
static void settle(epicsTimerQueueId queue, size_t place, epicsTimerId timer)
{
    epicsTimerId *heap = queue->heap;
    for (; place > 1 && timer->due < heap[place / 2]->due; place /= 2)
        put(queue, place, heap[place / 2]);
    for (size_t child; (child = 2 * place) <= queue->count; place = child) {
        child += child < queue->count && heap[child + 1]->due < heap[child]->due;
        if (timer->due <= heap[child]->due)
            break;
        put(queue, place, heap[child]);
    }
    put(queue, place, timer);
}

static void stop(epicsTimerQueueId queue, epicsTimerId timer)
{
    if (timer->place && timer->place <= --queue->count)
        settle(queue, timer->place, queue->heap[queue->count + 1]);
    timer->place = 0;
}

static void work(void *argument)
{
    epicsTimerQueueId queue = argument;
    pthread_mutex_lock(&queue->mutex);
    while (!queue->isReleased) {
        epicsTimerId next = queue->count ? queue->heap[1] : NULL;
        if (!next) {
            pthread_cond_wait(&queue->changed, &queue->mutex);
        } else if (next->due > epicsMonotonicGet()) {
            struct timespec due = {next->due / 1000000000, next->due % 1000000000};
            pthread_cond_timedwait(&queue->changed, &queue->mutex, &due);
        } else {
            stop(queue, queue->running = next);
            pthread_mutex_unlock(&queue->mutex);
            next->callback(next->user);
            pthread_mutex_lock(&queue->mutex);
            queue->running = NULL;
            pthread_cond_broadcast(&queue->changed);
        }
    }
    pthread_mutex_unlock(&queue->mutex);
}

static epicsTimerQueueId newQueue(unsigned priority)
{
    epicsTimerQueueId queue = mallocMustSucceed(sizeof *queue, "epicsTimerQueueAllocate");
    pthread_mutex_init(&queue->mutex, NULL);
    initCondition(&queue->changed);
    if (!(queue->thread = epicsThreadCreateOpt("timerQueue", work, queue, &(epicsThreadOpts){priority, 0, 1})))
        cantProceed("cannot create the thread of a timer queue");
    return queue;
}

/* The queues that are shared, one for each priority. They last for ever. */
static epicsTimerQueueId shared[epicsThreadPriorityMax + 1];
static pthread_mutex_t sharedLock = PTHREAD_MUTEX_INITIALIZER;

epicsTimerQueueId epicsTimerQueueAllocate(int mayShare, unsigned priority)
{
    if (!mayShare || priority >= NELEMENTS(shared))
        return newQueue(priority);
    pthread_mutex_lock(&sharedLock);
    epicsTimerQueueId queue = shared[priority] = shared[priority] ? shared[priority] : newQueue(priority);
    pthread_mutex_unlock(&sharedLock);
    return queue;
}

void epicsTimerQueueRelease(epicsTimerQueueId queue)
{
    unsigned priority = epicsThreadGetPriority(queue->thread);
    if (priority < NELEMENTS(shared) && queue == shared[priority])
        return;
    pthread_mutex_lock(&queue->mutex);
    queue->isReleased = 1;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->mutex);
    if (queue->thread == epicsThreadGetIdSelf())
        return;
    epicsThreadMustJoin(queue->thread);
    free(queue->heap);
    free(queue);
}

epicsTimerId epicsTimerQueueCreateTimer(epicsTimerQueueId queue, epicsTimerCallback callback, void *user)
{
    epicsTimerId timer = mallocMustSucceed(sizeof *timer, "epicsTimerQueueCreateTimer");
    *timer = (struct epicsTimerForC){.queue = queue, .callback = callback, .user = user};
    return timer;
}

void epicsTimerQueueDestroyTimer(epicsTimerQueueId queue EPICS_UNUSED, epicsTimerId timer)
{
    epicsTimerCancel(timer);
    free(timer);
}

void epicsTimerStartDelay(epicsTimerId timer, double seconds)
{
    epicsTimerQueueId queue = timer->queue;
    struct timespec due = deadline(seconds);
    pthread_mutex_lock(&queue->mutex);
    stop(queue, timer);
    if (queue->count + 1 >= queue->capacity) {
        queue->capacity = 2 * queue->capacity + 16;
        if (!(queue->heap = realloc(queue->heap, queue->capacity * sizeof *queue->heap)))
            cantProceed("out of memory: epicsTimerStartDelay");
    }
    timer->due = due.tv_sec * 1000000000ULL + due.tv_nsec;
    if (!timer->cancelling)
        settle(queue, ++queue->count, timer);
    if (timer->place == 1)
        pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->mutex);
}

void epicsTimerStartTime(epicsTimerId timer, const epicsTimeStamp *time)
{
    epicsTimeStamp now;
    epicsTimeGetCurrent(&now);
    epicsTimerStartDelay(timer, epicsTimeDiffInSeconds(time, &now));
}

void epicsTimerCancel(epicsTimerId timer)
{
    epicsTimerQueueId queue = timer->queue;
    pthread_mutex_lock(&queue->mutex);
    stop(queue, timer);
    timer->cancelling++;
    while (queue->running == timer && queue->thread != epicsThreadGetIdSelf())
        pthread_cond_wait(&queue->changed, &queue->mutex);
    timer->cancelling--;
    pthread_mutex_unlock(&queue->mutex);
}

double epicsTimerGetExpireDelay(epicsTimerId timer)
{
    pthread_mutex_lock(&timer->queue->mutex);
    epicsUInt64 now = epicsMonotonicGet();
    double seconds = !timer->place ? -DBL_MAX : timer->due > now ? (timer->due - now) / 1e9 : 0;
    pthread_mutex_unlock(&timer->queue->mutex);
    return seconds;
}
