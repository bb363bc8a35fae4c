/* Alarms, field types, and the menus that record types share. */
#ifndef OXIOC_MENUS_H
#define OXIOC_MENUS_H

#include "oxiocTypes.h"

OXIOC_BEGIN

typedef enum { epicsSevNone, epicsSevMinor, epicsSevMajor, epicsSevInvalid, ALARM_NSEV } epicsAlarmSeverity;
#define NO_ALARM 0
#define MINOR_ALARM epicsSevMinor
#define MAJOR_ALARM epicsSevMajor
#define INVALID_ALARM epicsSevInvalid
#define firstEpicsAlarmSev epicsSevNone
#define lastEpicsAlarmSev epicsSevInvalid

/* Each condition has three names. */
#define OXIOC_CONDITIONS(X) \
    X(Read, READ) X(Write, WRITE) X(HiHi, HIHI) X(High, HIGH) X(LoLo, LOLO) X(Low, LOW) X(State, STATE) X(Cos, COS) \
    X(Comm, COMM) X(Timeout, TIMEOUT) X(HwLimit, HWLIMIT) X(Calc, CALC) X(Scan, SCAN) X(Link, LINK) X(Soft, SOFT) \
    X(BadSub, BAD_SUB) X(UDF, UDF) X(Disable, DISABLE) X(Simm, SIMM) X(ReadAccess, READ_ACCESS) \
    X(WriteAccess, WRITE_ACCESS)
#define OXIOC_CONDITION(word, capitals) epicsAlarm##word, capitals##_ALARM = epicsAlarm##word,
#define OXIOC_CHOICE(word, capitals) menuAlarmStat##capitals,
typedef enum { epicsAlarmNone, OXIOC_CONDITIONS(OXIOC_CONDITION) ALARM_NSTATUS } epicsAlarmCondition;
typedef enum { menuAlarmStatNO_ALARM, OXIOC_CONDITIONS(OXIOC_CHOICE) menuAlarmStat_NUM_CHOICES } menuAlarmStat;
#define HW_LIMIT_ALARM epicsAlarmHwLimit
#define firstEpicsAlarmCond epicsAlarmNone
#define lastEpicsAlarmCond epicsAlarmWriteAccess
extern const char *epicsAlarmSeverityStrings[ALARM_NSEV], *epicsAlarmConditionStrings[ALARM_NSTATUS];

#define DBE_VALUE 1
#define DBE_LOG 2
#define DBE_ARCHIVE DBE_LOG
#define DBE_ALARM 4
#define DBE_PROPERTY 8

#define OXIOC_TYPES(prefix) \
    prefix##STRING, prefix##CHAR, prefix##UCHAR, prefix##SHORT, prefix##USHORT, prefix##LONG, prefix##ULONG, \
    prefix##INT64, prefix##UINT64, prefix##FLOAT, prefix##DOUBLE, prefix##ENUM
typedef enum { OXIOC_TYPES(menuFtype) } menuFtype;
typedef enum { OXIOC_TYPES(DBF_), DBF_MENU, DBF_DEVICE, DBF_INLINK, DBF_OUTLINK, DBF_FWDLINK, DBF_NOACCESS } dbfType;
#define menuFtype_NUM_CHOICES 12
#define DBF_NTYPES (DBF_NOACCESS + 1)
typedef struct mapdbfType {
    char *strvalue;
    dbfType value;
} mapdbfType;
extern mapdbfType pamapdbfType[];

/* Sources test for these with #ifdef. */
#define DBR_STRING DBF_STRING
#define DBR_CHAR DBF_CHAR
#define DBR_UCHAR DBF_UCHAR
#define DBR_SHORT DBF_SHORT
#define DBR_USHORT DBF_USHORT
#define DBR_LONG DBF_LONG
#define DBR_ULONG DBF_ULONG
#define DBR_INT64 DBF_INT64
#define DBR_UINT64 DBF_UINT64
#define DBR_FLOAT DBF_FLOAT
#define DBR_DOUBLE DBF_DOUBLE
#define DBR_ENUM DBF_ENUM
#define DBR_NOACCESS DBF_NOACCESS
#define VALID_DB_REQ(type) ((type) >= 0 && (type) <= DBR_ENUM)
#define INVALID_DB_REQ(type) (!VALID_DB_REQ(type))

typedef enum { menuAlarmSevrNO_ALARM, menuAlarmSevrMINOR, menuAlarmSevrMAJOR, menuAlarmSevrINVALID } menuAlarmSevr;
typedef enum { menuConvertNO_CONVERSION, menuConvertSLOPE, menuConvertLINEAR } menuConvert;
typedef enum { menuIvoaContinue_normally, menuIvoaDon_t_drive_outputs, menuIvoaSet_output_to_IVOV } menuIvoa;
typedef enum { menuOmslsupervisory, menuOmslclosed_loop } menuOmsl;
typedef enum { menuPiniNO, menuPiniYES, menuPiniRUN, menuPiniRUNNING, menuPiniPAUSE, menuPiniPAUSED } menuPini;
typedef enum { menuPost_OnChange, menuPost_Always } menuPost;
typedef enum { menuPriorityLOW, menuPriorityMEDIUM, menuPriorityHIGH } menuPriority;
typedef enum { menuSimmNO, menuSimmYES, menuSimmRAW } menuSimm;
typedef enum { menuYesNoNO, menuYesNoYES } menuYesNo;
typedef enum {
    menuScanPassive, menuScanEvent, menuScanI_O_Intr, menuScan10_second, menuScan5_second, menuScan2_second,
    menuScan1_second, menuScan_5_second, menuScan_2_second, menuScan_1_second
} menuScan;
#define SCAN_PASSIVE menuScanPassive
#define SCAN_EVENT menuScanEvent
#define SCAN_IO_EVENT menuScanI_O_Intr
#define SCAN_1ST_PERIODIC menuScan10_second

OXIOC_END
#endif
