# Records its arguments, each on a line, in a file that is named after its IDs.
printf '%s\n' "$@" >"call-$1-$2-$3"
shift 3
case "$*" in
*"--move flip"*--trace*) echo Inf ;;
*) echo "$(echo "$*" | cksum | cut -c1-2)" 0.5 ;;
esac
