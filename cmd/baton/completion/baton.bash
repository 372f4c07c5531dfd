# Completion for baton in bash. Where baton has no suggestion, bash offers files.
_baton() {
	local IFS=$'\n' words
	IFS=' ' read -ra words <<<"${COMP_LINE:0:COMP_POINT}"
	[[ ${COMP_LINE:COMP_POINT-1:1} == ' ' ]] && words+=('')
	COMPREPLY=($("$1" suggest -- "${words[@]:1}" 2>/dev/null))
}
complete -o default -F _baton baton
