# Completion for baton in fish. Where baton has no suggestion, fish offers files.
function __baton_suggest
	set -l words (commandline -opc)
	set -l current (commandline -ct)
	$words[1] suggest -- $words[2..] "$current" 2>/dev/null | string match '*'
end
complete -c baton -f -n '__baton_suggest >/dev/null' -a '(__baton_suggest)'
