/* "churn" frees and allocates with few blocks live; "list" builds, walks and frees a long list. */
#include <stdlib.h>
#include <string.h>

#define CHURNS 30000000
#define LIVE_BLOCKS 64
#define NODES 10000000
#define WALKS 10

struct node {
	struct node *next;
	long values[3];
};

static void churn(void)
{
	static void *volatile blocks[LIVE_BLOCKS];

	for (size_t i = 0; i < CHURNS; i++) {
		free(blocks[i % LIVE_BLOCKS]);
		blocks[i % LIVE_BLOCKS] = malloc(16 + i * 7 % 128);
	}
}

static void use_list(void)
{
	struct node *head = NULL;

	for (long i = 0; i < NODES; i++) {
		struct node *node = malloc(sizeof(*node));

		if (!node)
			abort();
		node->next = head;
		head = node;
	}
	for (int walk = 0; walk < WALKS; walk++)
		for (volatile struct node *node = head; node; node = node->next)
			continue;
	for (struct node *next; head; head = next) {
		next = head->next;
		free(head);
	}
}

int main(int argc, char **argv)
{
	if (argc > 1 && !strcmp(argv[1], "churn"))
		churn();
	else
		use_list();
	return 0;
}
