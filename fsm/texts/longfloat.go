package texts

import (
	"bytes"
	"cmp"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"baton/fsm/command"
)

// Valkey adds floats as x86 long doubles. The exponents are those of
// big.Float.MantExp, whose mantissa lies between 0.5 and 1.
const (
	mantissaBits = 64
	maxExponent  = 16384
	minExponent  = -16445 // anything smaller rounds to zero
	// printedDecimals is how many digits follow the point, before zeros are trimmed.
	printedDecimals = 17
	// maxFloatBytes is the longest text that is read as a float. The largest
	// long double prints shorter.
	maxFloatBytes = 5<<10 - 1
	// maxWrittenExponent bounds the arithmetic: beyond it, no digits that fit in
	// maxFloatBytes bring a number other than zero back in range.
	maxWrittenExponent = maxExponent + 5*maxFloatBytes
)

// ErrNotFinite is the error for a sum that is infinite or undefined.
const ErrNotFinite command.Error = "ERR increment would produce NaN or Infinity"

// The forms that C's strtold reads, in lower case: sign, whole part, fraction, exponent.
var (
	decimalForm  = regexp.MustCompile(`^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$`)
	hexForm      = regexp.MustCompile(`^([+-]?)0x([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$`)
	infinityForm = regexp.MustCompile(`^[+-]?inf(inity)?$`)
)

// AddFloats returns the sum of two numbers as INCRBYFLOAT stores it; pass "0"
// for a missing one. The error is command.ErrNotFloat or ErrNotFinite. To tell
// which number was at fault, try the increment with ParseLongFloat first.
func AddFloats(current, increment []byte) ([]byte, error) {
	sum, err := ParseLongFloat(current)
	if err != nil {
		return nil, err
	}
	addend, err := ParseLongFloat(increment)
	if err != nil {
		return nil, err
	}
	if sum.IsInf() || addend.IsInf() {
		return nil, ErrNotFinite
	}
	switch exponent := sum.Add(sum, addend).MantExp(nil); {
	case exponent > maxExponent:
		return nil, ErrNotFinite
	case exponent < -4*printedDecimals: // its thousands of digits would all be dropped
		return []byte("0"), nil
	}
	text := sum.Append(nil, 'f', printedDecimals)
	text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))
	if string(text) == "-0" {
		return text[1:], nil
	}
	return text, nil
}

// ParseLongFloat reads a long double. It takes infinities, but not NaN or a
// number that is too large or too small: those give command.ErrNotFloat.
func ParseLongFloat(arg []byte) (*big.Float, error) {
	if len(arg) > maxFloatBytes || bytes.ContainsFunc(arg, func(r rune) bool { return r > unicode.MaxASCII }) {
		return nil, command.ErrNotFloat
	}
	text := strings.ToLower(string(arg))
	if infinityForm.MatchString(text) {
		return new(big.Float).SetInf(text[0] == '-'), nil
	}
	// The number is digits * radix^exponent, and a digit is worth radix^weight.
	form, base, radix, weight := decimalForm, 10, int64(10), 1
	if strings.Contains(text, "x") {
		form, base, radix, weight = hexForm, 16, 2, 4
	}
	parts := form.FindStringSubmatch(text)
	if parts == nil {
		return nil, command.ErrNotFloat
	}
	digits, ok := new(big.Int).SetString(parts[1]+parts[2]+parts[3], base)
	if !ok {
		return nil, command.ErrNotFloat
	}
	if digits.Sign() == 0 {
		return new(big.Float).SetPrec(mantissaBits), nil
	}
	exponent, err := strconv.Atoi(cmp.Or(parts[4], "0"))
	if err != nil || exponent > maxWrittenExponent || exponent < -maxWrittenExponent {
		return nil, command.ErrNotFloat
	}
	f := scale(digits, radix, int64(exponent-weight*len(parts[3])))
	if e := f.MantExp(nil); e > maxExponent || e < minExponent {
		return nil, command.ErrNotFloat
	}
	return f, nil
}

// scale returns digits * radix^exponent, rounded once.
func scale(digits *big.Int, radix, exponent int64) *big.Float {
	power := new(big.Int).Exp(big.NewInt(radix), big.NewInt(max(exponent, -exponent)), nil)
	x, y := new(big.Float).SetInt(digits), new(big.Float).SetInt(power)
	f := new(big.Float).SetPrec(mantissaBits)
	if exponent < 0 {
		return f.Quo(x, y)
	}
	return f.Mul(x, y)
}

// AddFloatsNs returns the work of AddFloats. An exponent can stand for thousands of digits.
func AddFloatsNs(current, increment []byte) int {
	const baseNs, digitNs, exponentNs = 2500, 30, 100_000
	ns := baseNs + digitNs*min(len(current)+len(increment), 2*maxFloatBytes)
	if bytes.ContainsAny(current[:min(len(current), maxFloatBytes)], "eEpP") || bytes.ContainsAny(increment, "eEpP") {
		ns += exponentNs
	}
	return ns
}
