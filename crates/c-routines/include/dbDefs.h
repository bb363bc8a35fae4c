/* Two short names, which sources that do not include this header are free to use. */
#include "oxioc.h"

#ifndef LOCAL
#define LOCAL static
#endif
#ifndef OFFSET
#define OFFSET offsetof
#endif
