/*
 * Events about the workload's memory. Addresses belong to the emitter's address space.
 *
 * A page of level L is a candidate for the sample with a chance of 2^-L; the first touch of each
 * candidate is seen. Candidates have keys spread evenly over [0, 2^-L), and one is watched while
 * its key lies in the window, modulo 2^-L. So its chance of being watched is the lesser of 2^-L and
 * the window's width.
 */
#pragma once

#include <simnuma/event.h>

/* The window's position and width count in these units. */
#define SN_WINDOW_ONE (1ULL << 32)

enum sn_memory_event {
	/* The window of all processes moves. arg: its lower end, its width. */
	SN_WINDOW = SN_FAMILY_MEMORY + 1,
	/* arg: page. From now on every visit is seen. */
	SN_WATCH,
	SN_UNWATCH,
	/* arg: page. A watched page rests because it only hits; SN_REST_ENDS ends that. */
	SN_REST,
	SN_REST_ENDS,
	/* One visit to a candidate. arg: enum sn_visit_arg. */
	SN_VISIT,
	/* Exact capture in version 1. arg: accesses in order; see SN_LINE_ADDRESS. */
	SN_LINES,
	/* A range shows a file or shared memory. arg: start, bytes, the object, offset in it. */
	SN_MAP_OBJECT,
	/* arg: start, bytes. */
	SN_UNMAP,
	/* Private pages lose their contents and stay mapped. arg: start, bytes. */
	SN_DISCARD,
	/* arg: old start, bytes, new start. */
	SN_MOVE,
	/*
	 * A moment of the thread's work, chosen by its CPU timer. arg: what it would have lasted in
	 * ns, its atomic instructions, and enum sn_glimpse_arg for each line in it that other
	 * threads have lately used too, one of them writing.
	 */
	SN_GLIMPSE,
	/* Line and exact capture. arg: enum sn_accesses_arg, then pairs of words; see SN_RUN_WRITE.
	 */
	SN_ACCESSES,
	/* A range's traits change. arg: start, bytes, which traits, and those of them that it has.
	 */
	SN_AREA,
	/* A call has read or written a file through the page cache. arg: object, first page, pages.
	 */
	SN_CACHED,
};

/* Of SN_CACHED: the file has lost those pages instead, as by truncation. */
#define SN_DROPPED 1

enum sn_area_trait {
	SN_AREA_ANONYMOUS = 1, /* private, and no file's */
	SN_AREA_WRITABLE = 2,
	SN_AREA_HUGE = 4, /* these two by madvise() */
	SN_AREA_NO_HUGE = 8,
	SN_AREA_RESERVED_HUGE = 16,
	SN_AREA_SHARED_MEMORY = 32, /* also a file of a file system in memory */
	SN_AREA_PAGE_CACHE = 64, /* any other file, unless it is the next */
	SN_AREA_PRIVATE_FILE = 128, /* whose pages are copied when they are written */
};

#define SN_GLIMPSE_HEAD_WORDS 2
/* About as long as a core keeps a line that others ask for. Plain accesses within that count once.
 */
#define SN_TURN_NS 60

enum sn_glimpse_arg {
	SN_GLIMPSE_NAME, /* the same for the same line in all processes */
	SN_GLIMPSE_ADDRESS,
	SN_GLIMPSE_CODE, /* an instruction that used it; one that wrote, if any did */
	SN_GLIMPSE_TURNS, /* 16 bits each: with any access, with a write, with an atomic one */
	SN_GLIMPSE_BYTES_USED, /* a bit for each byte */
	SN_GLIMPSE_BYTES_WRITTEN,
	SN_GLIMPSE_LINE_WORDS
};

enum sn_visit_arg {
	SN_VISIT_PAGE,
	SN_VISIT_LEVEL,
	SN_VISIT_READ, /* a bit for each line */
	SN_VISIT_WRITTEN,
	SN_VISIT_CODE, /* the instruction that began the visit */
	SN_VISIT_PARALLELISM, /* independent misses of that instruction, itself included */
	SN_VISIT_SEQUENTIAL, /* the lines that a prefetcher would have foreseen */
	/* Where a function without a frame returns to. The daemon uses it, and never records it. */
	SN_VISIT_STACK_TOP,
	SN_VISIT_WORDS
};

/* Flags of SN_VISIT. */
#define SN_FIRST_TOUCH 1
#define SN_BY_KERNEL 2
/*
 * No thread faults while another has the page open. This visit came in as long a time just after
 * such an opening, so it also stands for one that went unseen in it.
 */
#define SN_AFTER_OPENING 4

/*
 * A word of SN_LINES holds a line's address, whether it is written, the parallelism, and the slot
 * of the thread's table that names the instruction. A word with SN_LINE_NAMES_CODE is no access: it
 * puts the instruction at its address into its slot. SN_START empties the table.
 */
#define SN_LINE_ADDRESS ((1ULL << 48) - 1)
#define SN_FILTER_LINES 2048 /* each thread leaves out repeats within about so many lines */
#define SN_LINE_WRITE 1
#define SN_LINE_PARALLELISM_SHIFT 1
#define SN_MAX_PARALLELISM 31
/* Parallelism counts the independent uses of an instruction within so many instructions. */
#define SN_OVERLAP_WINDOW 200
#define SN_LINE_SLOT_SHIFT 48
#define SN_LINE_SLOTS 1024
#define SN_LINE_NAMES_CODE (1ULL << 63)

/*
 * The sample of lines. A line's rank depends on the low bits of its number, and multiples of the
 * golden ratio spread the ranks of any run of lines evenly. At level L the sample holds the lowest
 * 2^-L of the ranks, so each sample lies inside the one before.
 */
#define SN_TABLE_BITS 16
#define SN_TABLE_LINES (1U << SN_TABLE_BITS)
#define SN_MAX_LEVEL 10

static inline __u32 sn_line_rank(__u64 address, __u64 salt)
{
	return (__u16)((address >> SN_LINE_SHIFT) * 40503 + salt);
}

static inline int sn_line_is_sampled(__u64 address, __u64 salt, __u32 level)
{
	return sn_line_rank(address, salt) < SN_TABLE_LINES >> level;
}

enum sn_accesses_arg {
	SN_ACCESSES_SPAN_NS, /* of the thread's CPU time, up to the event's; spans may overlap */
	SN_ACCESSES_SAMPLE, /* the level, the salt, and the instructions a microsecond or 0 */
	SN_ACCESSES_HEAD_WORDS
};

#define SN_SALT_SHIFT 8
#define SN_INSTRUCTION_RATE_SHIFT 32

/*
 * A run stands for a thread's reads, or its writes, of one line within the span. Runs come in the
 * order of their first accesses. The first word is the line's address with these flags, the slot of
 * the instruction as in SN_LINES, and the parallelism. The second has the times of the first and
 * the last access, in 65,536ths of the span, and above them the number of turns: the times that the
 * thread came back to the line. The top byte counts the uses by its own instruction, or is 0.
 *
 * A pair whose first word has SN_LINE_NAMES_CODE fills a slot instead. A hot run is followed by a
 * pair whose first word has a bit for each byte that it used.
 */
#define SN_RUN_WRITE 1
#define SN_RUN_ATOMIC 2
#define SN_RUN_PREFETCHED 4
#define SN_RUN_HOT 8 /* its line is logged whether the sample holds it or not */
#define SN_RUN_ZEROS 16 /* it reads a page that holds nothing else, and was not seen written */
#define SN_RUN_PARALLELISM_SHIFT 58
#define SN_RUN_TIME_BITS 16
#define SN_RUN_TURNS_SHIFT 32
#define SN_RUN_MOST_TURNS 0xffffffU
#define SN_RUN_USES_SHIFT 56
/*
 * A flag of SN_ACCESSES: the two lowest bits of each last time give the quarter of the line where
 * the run began. That tells apart the small allocations that share a line.
 */
#define SN_WITH_QUARTERS 1
#define SN_QUARTER_BYTES 16
#define SN_RUN_QUARTER_MASK 3ULL

/* How the lines of one page were last reached. */
struct sn_stream {
	__s8 line, step;
};

/* Whether a prefetcher foresees this next line: a neighbour, or the same step once more. */
static inline int sn_stream_follows(struct sn_stream *stream, int line)
{
	int step = line - stream->line;
	int foreseen = step == 1 || step == -1 || (step && step == stream->step);

	stream->line = (__s8)line;
	stream->step = (__s8)step;
	return foreseen;
}
