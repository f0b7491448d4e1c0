/*
 * A server that was built against glibc 2.25 or older, as conda-forge's is, asks for this header. Later releases have
 * all of it in locale.h.
 */
#if __has_include_next(<xlocale.h>)
#include_next <xlocale.h>
#endif
