/* Sockets. */
#include "osiSock.h"
#include "runtime.h"

SOCKET epicsSocketCreate(int domain, int type, int protocol) { return socket(domain, type | SOCK_CLOEXEC, protocol); }
SOCKET epicsSocketAccept(SOCKET listener, struct sockaddr *peer, osiSocklen_t *size)
{
    return accept4(listener, peer, size, SOCK_CLOEXEC);
}
void epicsSocketDestroy(SOCKET socket) { close(socket); }
void epicsSocketConvertErrnoToString(char *text, unsigned size) { snprintf(text, size, "%m"); }

static void enable(SOCKET socket, int option)
{
    if (setsockopt(socket, SOL_SOCKET, option, &(int){1}, sizeof(int)))
        errlogSevPrintf(errlogMinor, "a socket cannot share its address: %m");
}

void epicsSocketEnableAddressReuseDuringTimeWaitState(SOCKET socket) { enable(socket, SO_REUSEADDR); }

void epicsSocketEnableAddressUseForDatagramFanout(SOCKET socket)
{
    enable(socket, SO_REUSEADDR);
    enable(socket, SO_REUSEPORT);
}

int hostToIPAddr(const char *host, struct in_addr *address)
{
    struct addrinfo *found;
    if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_family = AF_INET}, &found))
        return -1;
    *address = ((struct sockaddr_in *)found->ai_addr)->sin_addr;
    freeaddrinfo(found);
    return 0;
}

int aToIPAddr(const char *hostAndPort, unsigned short port, struct sockaddr_in *address)
{
    char host[NI_MAXHOST];
    const char *colon = strchr(hostAndPort, ':');
    if (sscanf(hostAndPort, " %1024[^: ]", host) != 1 || (colon && epicsParseUInt16(colon + 1, &port, 10, NULL)))
        return -1;
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons(port)};
    return hostToIPAddr(host, &address->sin_addr);
}

unsigned ipAddrToDottedIP(const struct sockaddr_in *address, char *text, unsigned size)
{
    char host[INET_ADDRSTRLEN];
    snprintf(text, size, "%s:%u", inet_ntop(AF_INET, &address->sin_addr, host, sizeof host), ntohs(address->sin_port));
    return size ? strlen(text) : 0;
}
