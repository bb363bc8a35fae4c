/* Links, and the addresses that device support finds in them. */
#ifndef OXIOC_LINKS_H
#define OXIOC_LINKS_H

#include "oxiocTime.h"

OXIOC_BEGIN

#define CONSTANT 0
#define PV_LINK 1
#define VME_IO 2
#define CAMAC_IO 3
#define AB_IO 4
#define GPIB_IO 5
#define BITBUS_IO 6
#define MACRO_LINK 7
#define JSON_LINK 8
#define PN_LINK 9
#define DB_LINK 10
#define CA_LINK 11
#define INST_IO 12
#define BBGPIB_IO 13
#define RF_IO 14
#define VXI_IO 15
#define LINK_NTYPES 16
typedef struct maplinkType {
    const char *strvalue;
    int value;
} maplinkType;
extern const maplinkType pamaplinkType[LINK_NTYPES];

enum { VXIDYNAMIC, VXISTATIC };
enum { pvlOptNMS, pvlOptMS, pvlOptMSI, pvlOptMSS, pvlOptMsMode = 3 };
enum { pvlOptPP = 4, pvlOptCA = 8, pvlOptCP = 16, pvlOptCPP = 32 };

/* In every one, the text comes first and the numbers follow as 16 bits each. */
struct instio { char *string; };
struct json_link { char *string; };
struct pv_link { char *pvname; short pvlMask; };
struct vmeio { char *parm; short card, signal; };
struct camacio { char *parm; short b, c, n, a, f; };
struct abio { char *parm; short link, adapter, card, signal; };
struct gpibio { char *parm; short link, addr; };
struct bitbusio { char *parm; short link, node, port, signal; };
struct bbgpibio { char *parm; short link, bbaddr, gpibaddr; };
struct rfio { char *parm; short cryo, micro, dataset, element; };
struct vxiio { char *parm; short flag, frame, slot, la, signal; };

typedef struct link {
    struct dbCommon *precord;
    short type;
    /* The index of the field. */
    unsigned short field;
    /* Null, as in Base once the record has started. */
    char *text;
    union value {
        char *constantStr;
        struct instio instio;
        struct json_link json;
        struct pv_link pv_link;
        struct vmeio vmeio;
        struct camacio camacio;
        struct abio abio;
        struct gpibio gpibio;
        struct bitbusio bitbusio;
        struct bbgpibio bbgpibio;
        struct rfio rfio;
        struct vxiio vxiio;
    } value;
} DBLINK;

long dbGetLink(struct link *link, short type, void *buffer, long *options, long *count);
long dbPutLink(struct link *link, short type, const void *buffer, long count);
long dbGetLinkLS(struct link *link, char *text, epicsUInt32 size, epicsUInt32 *length);
long dbPutLinkLS(struct link *link, char *text, epicsUInt32 length);
void dbScanFwdLink(struct link *link);

/* Constants. recGblInitConstantLink returns whether there was one, and the others 0 if there was. */
int recGblInitConstantLink(struct link *link, short type, void *buffer);
long dbLoadLink(struct link *link, short type, void *buffer);
long dbLoadLinkArray(struct link *link, short type, void *buffer, long *count);
long dbLoadLinkLS(struct link *link, char *text, epicsUInt32 size, epicsUInt32 *length);

/* What is at the other end */
int dbLinkIsConstant(const struct link *link);
int dbLinkIsDefined(const struct link *link);
int dbLinkIsVolatile(const struct link *link);
int dbIsLinkConnected(const struct link *link);
int dbGetLinkDBFtype(const struct link *link);
long dbGetNelements(const struct link *link, long *count);
long dbGetAlarm(const struct link *link, epicsEnum16 *status, epicsEnum16 *severity);
long dbGetTimeStamp(const struct link *link, epicsTimeStamp *time);
long dbGetTimeStampTag(const struct link *link, epicsTimeStamp *time, epicsUTag *tag);
long dbGetUnits(const struct link *link, char *units, int size);
long dbGetPrecision(const struct link *link, short *precision);
long dbGetGraphicLimits(const struct link *link, double *low, double *high);
long dbGetControlLimits(const struct link *link, double *low, double *high);
long dbGetAlarmLimits(const struct link *link, double *lolo, double *low, double *high, double *hihi);
#define dbGetSevr(link, severity) dbGetAlarm(link, NULL, severity)

typedef long (*dbLinkUserCallback)(struct link *link, void *user);
long dbLinkDoLocked(struct link *link, dbLinkUserCallback work, void *user);

/* Links through Channel Access */
typedef void (*dbCaCallback)(void *user);
long dbCaPutLinkCallback(struct link *link, short type, const void *buffer, long count, dbCaCallback done, void *user);
void dbCaCallbackProcess(void *link);
long dbPutLinkAsync(struct link *link, short type, const void *buffer, long count);
#define dbCaPutLink dbPutLink
#define dbCaIsLinkConnected dbIsLinkConnected
#define dbCaGetLinkDBFtype dbGetLinkDBFtype
#define dbCaGetNelements dbGetNelements
#define dbCaGetAlarm dbGetAlarm
#define dbCaGetSevr dbGetSevr
#define dbCaGetTimeStamp dbGetTimeStamp
#define dbCaGetUnits dbGetUnits
#define dbCaGetPrecision dbGetPrecision

OXIOC_END
#endif
