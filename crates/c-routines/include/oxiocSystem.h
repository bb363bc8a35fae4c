/* All of oxioc.h, with mathematics. */
#ifndef OXIOC_SYSTEM_H
#define OXIOC_SYSTEM_H

#include <errno.h>
#ifdef __cplusplus
extern "C++" {
#include <math.h>
}
#else
#include <math.h>
#endif

#include "oxioc.h"

#define epicsINF INFINITY
#define epicsNAN NAN

#endif
