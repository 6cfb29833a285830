/* Preloaded into the agent. While the file named by FAULTY_DISK exists, SQLite's writes fail if it
   begins with "w", and its syncs if it begins with "s". A failed sync leaves the data written.
   With KILL_AT_WRITE set, the process is killed halfway through the write of that number. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static int fails(char kind) {
    char found = 0;
    int file = open(getenv("FAULTY_DISK"), O_RDONLY);
    if (file < 0) return 0;
    if (read(file, &found, 1) < 0) found = 0;
    close(file);
    errno = EIO;
    return found == kind;
}

#define REAL(name) ((typeof(&name))dlsym(RTLD_NEXT, #name))

int fsync(int file) { return fails('s') ? -1 : REAL(fsync)(file); }

int fdatasync(int file) { return fails('s') ? -1 : REAL(fdatasync)(file); }

ssize_t pwrite64(int file, const void *data, size_t size, off64_t at) {
    static int writes;
    const char *last = getenv("KILL_AT_WRITE");
    if (last && ++writes == atoi(last)) {
        REAL(pwrite64)(file, data, size / 2, at);
        raise(SIGKILL);
    }
    return fails('w') ? -1 : REAL(pwrite64)(file, data, size, at);
}
