package value

import (
	"fmt"
	"strconv"
	"time"
)

// The range of JavaScript's Date. It has years of six digits, which Go's layouts lack.
var firstDate, lastDate = time.UnixMilli(-8.64e15), time.UnixMilli(8.64e15)

func inDateRange(t time.Time) bool { return !t.Before(firstDate) && !t.After(lastDate) }

// formatDate is JavaScript's toISOString.
func formatDate(t time.Time) string {
	t = t.UTC()
	layout := "%04d%s"
	if t.Year() < 0 || t.Year() > 9999 {
		layout = "%+07d%s"
	}
	return fmt.Sprintf(layout, t.Year(), t.Format("-01-02T15:04:05.000Z"))
}

func parseDate(text string) (time.Time, bool) {
	shift := 0
	if len(text) > 7 && (text[0] == '+' || text[0] == '-') {
		year, err := strconv.Atoi(text[:7])
		if err != nil {
			return time.Time{}, false
		}
		// The calendar repeats every 400 years, so this year has the same days.
		standIn := 2000 + year%400
		shift, text = year-standIn, strconv.Itoa(standIn)+text[7:]
	}
	t, err := time.Parse(time.RFC3339, text)
	t = t.UTC().AddDate(shift, 0, 0).Truncate(time.Millisecond)
	return t, err == nil && inDateRange(t)
}
