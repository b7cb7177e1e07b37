# bash completion for simnuma. It asks the program for its commands, options and presets.

# usage: _simnuma_offer WORD...
_simnuma_offer() {
	local word
	for word; do
		[[ $word != "$cur"* ]] || COMPREPLY+=("$word")
	done
}

# The same for each line of the standard input.
_simnuma_offer_lines() {
	local lines
	mapfile -t lines
	_simnuma_offer "${lines[@]}"
}

_simnuma_files() {
	compopt -o filenames 2>/dev/null
	_simnuma_offer_lines < <(compgen -f -- "$cur")
}

_simnuma_targets() {
	_simnuma_offer_lines < <("$simnuma" target list | awk 'NR > 1 { print $1 }')
	_simnuma_files
}

_simnuma_keys() {
	compopt -o nospace 2>/dev/null
	_simnuma_offer_lines < <("$simnuma" target show four-socket | awk '
		match($0, /^ *[a-z_]+:/) {
			indent = match($0, /[a-z]/)
			while (depth && indents[depth] >= indent)
				depth--
			path = paths[depth] substr($1, 1, length($1) - 1)
			if (NF > 1 && $2 != "#")
				print path "="
			indents[++depth] = indent
			paths[depth] = path "."
		}')
}

# Fails if the option takes no value.
_simnuma_value() {
	case $1 in
	-t | --target) _simnuma_targets ;;
	--set) _simnuma_keys ;;
	--policy) _simnuma_offer first-touch interleave bind:0 preferred:0 ;;
	--place) _simnuma_offer scatter compact node:0 ;;
	--capture) _simnuma_offer lines faults exact ;;
	--probes) _simnuma_offer auto none bpf kmod ;;
	--pattern) _simnuma_offer local uniform hotspot ;;
	--solver) _simnuma_offer mva mva-dsa amva amva-dsa sim hybrid ;;
	*) _simnuma_takes_value "$1" && _simnuma_files ;;
	esac
}

# The help shows a value in capitals, as in "-o, --output FILE".
_simnuma_takes_value() {
	[[ $1 =~ ^--?[a-z-]+$ && $help =~ [\ \[]$1(,\ --[a-z-]+)?\ [[:upper:]] ]]
}

# Prints the index of the program among the words of `simnuma run`, if the cursor has reached it.
_simnuma_program_index() {
	local i
	for ((i = 2; i <= COMP_CWORD; i++)); do
		if [[ ${COMP_WORDS[i]} == -- ]] && ((i < COMP_CWORD)); then
			echo $((i + 1))
			return
		elif [[ ${COMP_WORDS[i]} == [=:] ]] || _simnuma_takes_value "${COMP_WORDS[i]}"; then
			# bash splits words at "=" and ":".
			[[ ${COMP_WORDS[i + 1]-} == = ]] || ((i++))
		elif [[ ${COMP_WORDS[i]} != -* ]]; then
			echo $i
			return
		fi
	done
}

_simnuma_program() {
	if declare -F _command_offset >/dev/null; then
		_command_offset "$1"
	elif (($1 == COMP_CWORD)); then
		_simnuma_offer_lines < <(compgen -c -- "$cur")
	else
		_simnuma_files
	fi
}

_simnuma() {
	local simnuma=${1/#\~\//$HOME/} cur=$2 previous=$3 command=${COMP_WORDS[1]} help program=
	COMPREPLY=()

	if ((COMP_CWORD == 1)); then
		_simnuma_offer_lines < <("$simnuma" --help | awk '/^  [a-z]/ { print $1 }')
		_simnuma_offer --help --version
		return
	fi
	help=$("$simnuma" help "$command" 2>/dev/null) || return
	[[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}
	[[ $command != run ]] || program=$(_simnuma_program_index)

	if [[ $program ]]; then
		_simnuma_program "$program"
	elif _simnuma_value "$previous"; then
		return
	elif [[ $cur == -* ]]; then
		_simnuma_offer_lines < <(grep -oE -- '--[a-z][a-z-]*' <<<"--help ${help%%examples:*}" | sort -u)
	elif [[ $command == target ]] && ((COMP_CWORD == 2)); then
		_simnuma_offer list show check import
	elif [[ $command == target && ${COMP_WORDS[2]} != import ]]; then
		_simnuma_targets
	else
		_simnuma_files
	fi
}

complete -F _simnuma simnuma
