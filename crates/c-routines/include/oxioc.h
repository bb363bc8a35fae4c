/* The core of EPICS Base's interface, as oxioc offers it to C and C++. Most of Base's headers stand for this one. */
#ifndef OXIOC_H
#define OXIOC_H

#include "ellLib.h"
#include "oxiocDatabase.h"
#include "oxiocErrors.h"
#include "oxiocLinks.h"
#include "oxiocText.h"
#include "oxiocThreads.h"

#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif
#ifndef NELEMENTS
#define NELEMENTS(array) (sizeof(array) / sizeof((array)[0]))
#endif
#ifndef CONTAINER
#define CONTAINER(pointer, type, member) ((type *)((char *)(pointer) - offsetof(type, member)))
#endif

/* The IOC's own library is built before there are record types to declare. */
#ifndef OXIOC_RUNTIME
#include "oxiocRecords.h"
#endif

#endif
