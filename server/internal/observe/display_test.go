package observe

import (
	"bytes"
	"strings"
	"testing"
)

func TestPasswordsAreNeverDisplayed(t *testing.T) {
	for line, want := range map[string]string{
		"auth pw":                          "auth ?",
		"AUTH user pw":                     "AUTH ? ?",
		"HELLO 3 SETNAME a AUTH user pw":   "HELLO 3 SETNAME a AUTH ? ?",
		"HELLO AUTH pw":                    "HELLO AUTH ?",
		"ACL SETUSER user on >pw":          "ACL SETUSER ? ? ?",
		"CONFIG SET hz 10 REQUIREPASS p w": "CONFIG SET hz 10 REQUIREPASS ? ?",
		"SET auth requirepass":             "SET auth requirepass",
	} {
		got := strings.Join(displayed(bytes.Fields([]byte(line)), slowlogLimits()), " ")
		if want = strings.ReplaceAll(want, "?", redacted); got != want {
			t.Errorf("%s is displayed as %s, want %s", line, got, want)
		}
	}
}
