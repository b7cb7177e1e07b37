#include "report/json.h"

#include <math.h>
#include <string.h>

#include "base/file.h"
#include "base/text.h"
#include "base/yaml_tree.h"

/* Nanoseconds in a run of 1,000 s. */
#define DIGITS 12

json_t *json_figure(double value)
{
	return isfinite(value) ? json_real(value) : json_null();
}

json_t *json_text(const char *text)
{
	char *valid;
	json_t *string;

	if (!text)
		return json_null();
	valid = text_valid(text);
	string = json_string(valid);
	free(valid);
	return string;
}

json_t *json_add(json_t *array, json_t *item)
{
	if (!json_array_append_new(array, item))
		return array;
	json_decref(array);
	return NULL;
}

json_t *json_matrix(const double *values, size_t size)
{
	json_t *rows = json_array();

	for (size_t row = 0; row < size; row++) {
		json_t *cells = json_array();

		for (size_t column = 0; column < size; column++)
			cells = json_add(cells, json_figure(values[row * size + column]));
		rows = json_add(rows, cells);
	}
	return rows;
}

/* A setting without a unit is a number. Names and lists of ids stay text whatever they hold. */
static json_t *json_scalar(const struct tree *scalar)
{
	const char *key = scalar->key ? scalar->key : "";
	json_t *number = json_loads(scalar->text, JSON_DECODE_ANY, NULL);

	if (json_is_number(number) && strcmp(key, "name") != 0 && strcmp(key, "description") != 0 &&
	    strcmp(key, "node_ids") != 0)
		return number;
	json_decref(number);
	return json_text(scalar->text);
}

static json_t *json_tree(const struct tree *tree)
{
	json_t *json;

	if (tree->kind == TREE_SCALAR)
		return json_scalar(tree);
	json = tree->kind == TREE_LIST ? json_array() : json_object();
	array_for_each(child, &tree->children) {
		if (tree->kind == TREE_LIST) {
			json = json_add(json, json_tree(*child));
		} else if (json_object_set_new(json, (*child)->key, json_tree(*child))) {
			json_decref(json);
			return NULL;
		}
	}
	return json;
}

json_t *json_target(const struct target *target)
{
	return json_tree(target->settings);
}

json_t *json_nodes(const struct target *target)
{
	json_t *nodes = json_array();

	for (const struct target_node *node = target->nodes;
	     node < target->nodes + target->node_count; node++)
		nodes = json_add(nodes, json_pack("{si si sI sI}", "id", (int)node->id, "cores",
						  (int)node->cores, "cache_bytes",
						  (json_int_t)node->cache_bytes, "memory_bytes",
						  (json_int_t)node->memory.size_bytes));
	return nodes;
}

int json_save(json_t *document, const char *path, struct error *err)
{
	char *text = json_dumps(document, JSON_INDENT(2) | JSON_REAL_PRECISION(DIGITS));
	size_t size;
	int status;

	json_decref(document);
	if (!text)
		return error_no_memory(err);
	size = strlen(text);
	text[size] = '\n';
	status = file_write(path, text, size + 1, err);
	free(text);
	return status;
}
