/* The entry tables of device support, drivers and records, and how a library offers its own to the IOC. */
#ifndef OXIOC_TABLES_H
#define OXIOC_TABLES_H

#include "oxiocTypes.h"

OXIOC_BEGIN

struct dbCommon;
struct link;
typedef struct ioscan_head *IOSCANPVT;

#ifdef __cplusplus
typedef long (*DEVSUPFUN)(void *);
#else
typedef long (*DEVSUPFUN)();
#endif
typedef long (*DRVSUPFUN)();
typedef long (*RECSUPFUN)();

/* Device support. A record type's header adds the entries that read or write. */

typedef struct typed_dset {
    long number;
    long (*report)(int level);
    long (*init)(int after);
    long (*init_record)(struct dbCommon *record);
    long (*get_ioint_info)(int detach, struct dbCommon *record, IOSCANPVT *source);
} typed_dset;

#ifdef USE_TYPED_DSET
typedef typed_dset dset;
#else
typedef struct dset {
    long number;
    DEVSUPFUN report, init, init_record, get_ioint_info;
} dset;
#endif
typedef dset unambiguous_dset;

/* With this, given to devExtend in init(0), records can come, go and change their addresses while the IOC runs. */
typedef struct dsxt {
    long (*add_record)(struct dbCommon *record);
    long (*del_record)(struct dbCommon *record);
} dsxt;
extern dsxt devSoft_DSXT;
void devExtend(dsxt *extension);
struct link *dbGetDevLink(struct dbCommon *record);

/* Drivers */

typedef struct typed_drvet {
    long number;
    long (*report)(int level);
    long (*init)(void);
} typed_drvet;

#ifdef USE_TYPED_DRVET
typedef typed_drvet drvet;
#else
typedef struct drvet {
    long number;
    DRVSUPFUN report, init;
} drvet;
#endif
#define DRVETNUMBER 2

/* Record support, of which C is offered `process`. It takes any record, so that it serves as Base's two kinds. */

#define typed_rset rset
typedef struct rset {
    long (*process)(void *record);
} rset;

/* Exporting. The number in each symbol is the edition of these headers, which fixes the layout of records. */

typedef void (*REGISTRAR)(void);
typedef void (*REGISTRYFUNCTION)(void);
typedef struct registryFunctionRef {
    const char *name;
    REGISTRYFUNCTION addr;
} registryFunctionRef;

#define OXIOC_EXPORT(type, symbol) \
    extern type symbol __asm__(#symbol) __attribute__((weak, visibility("default"))); \
    type symbol
#define epicsRegisterFunction(name) OXIOC_EXPORT(REGISTRYFUNCTION, oxioc2_function_##name) = (REGISTRYFUNCTION)name
#define epicsExportRegistrar(name) OXIOC_EXPORT(REGISTRAR, oxioc2_registrar_##name) = (REGISTRAR)name
#define epicsExportAddress(type, name) OXIOC_EXPORT(void *, oxioc2_##type##_##name) = (void *)&name

#define registryFunctionAdd oxioc2AddFunction
#define registryFunctionRefAdd oxioc2AddFunctions
int registryFunctionAdd(const char *name, REGISTRYFUNCTION function);
int registryFunctionRefAdd(registryFunctionRef *functions, int count);
REGISTRYFUNCTION registryFunctionFind(const char *name);

OXIOC_END
#endif
