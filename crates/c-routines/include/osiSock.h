/* Sockets. */
#ifndef OXIOC_SOCK_H
#define OXIOC_SOCK_H

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/types.h>
#include <unistd.h>

#include "ellLib.h"

OXIOC_BEGIN

typedef int SOCKET, osiSockIoctl_t;
typedef socklen_t osiSocklen_t;
typedef union osiSockAddr {
    struct sockaddr_in ia;
    struct sockaddr sa;
} osiSockAddr;

#define INVALID_SOCKET (-1)
#define SOCKERRNO errno
#define socket_ioctl ioctl
#define OXIOC_SOCKET_ERROR(name) SOCK_##name = name
enum {
    OXIOC_SOCKET_ERROR(EACCES), OXIOC_SOCKET_ERROR(EADDRINUSE), OXIOC_SOCKET_ERROR(EALREADY), OXIOC_SOCKET_ERROR(EBADF),
    OXIOC_SOCKET_ERROR(ECONNABORTED), OXIOC_SOCKET_ERROR(ECONNREFUSED), OXIOC_SOCKET_ERROR(ECONNRESET),
    OXIOC_SOCKET_ERROR(EINPROGRESS), OXIOC_SOCKET_ERROR(EINTR), OXIOC_SOCKET_ERROR(EINVAL), OXIOC_SOCKET_ERROR(EISCONN),
    OXIOC_SOCKET_ERROR(ENOBUFS), OXIOC_SOCKET_ERROR(ENOTSOCK), OXIOC_SOCKET_ERROR(EPIPE), OXIOC_SOCKET_ERROR(ETIMEDOUT),
    OXIOC_SOCKET_ERROR(EWOULDBLOCK)
};

/* POSIX needs no setting up. */
OXIOC_INLINE int osiSockAttach(void) { return 1; }
OXIOC_INLINE void osiSockRelease(void) {}

SOCKET epicsSocketCreate(int domain, int type, int protocol);
SOCKET epicsSocketAccept(SOCKET listener, struct sockaddr *peer, osiSocklen_t *size);
void epicsSocketDestroy(SOCKET socket);
void epicsSocketEnableAddressReuseDuringTimeWaitState(SOCKET socket);
void epicsSocketEnableAddressUseForDatagramFanout(SOCKET socket);
void epicsSocketConvertErrnoToString(char *text, unsigned size);

int hostToIPAddr(const char *host, struct in_addr *address);
int aToIPAddr(const char *hostAndPort, unsigned short defaultPort, struct sockaddr_in *address);
unsigned ipAddrToDottedIP(const struct sockaddr_in *address, char *text, unsigned size);
#define sockAddrToDottedIP(address, text, size) ipAddrToDottedIP((const struct sockaddr_in *)(address), text, size)

OXIOC_END
#endif
