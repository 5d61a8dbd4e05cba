package nufx

import "time"

// Date is a date as NuFX stores it, with no time zone: second, minute, hour,
// year-1900, day-1, month-1, a filler, and the weekday from Sunday = 1. It is
// kept raw so that edits preserve even nonsense. The zero Date means none.
type Date [8]byte

// DateOf returns the wall-clock reading of t in its own location, or the zero
// Date if t lies outside the years 1940 to 2155.
func DateOf(t time.Time) Date {
	year, month, day := t.Date()
	if year < 1940 || year > 2155 {
		return Date{}
	}
	hour, minute, second := t.Clock()
	return Date{byte(second), byte(minute), byte(hour), byte(year - 1900), byte(day - 1), byte(month - 1), 0, byte(t.Weekday() + 1)}
}

// In reads d as a time in loc. It returns the zero time if d is zero or out of range.
func (d Date) In(loc *time.Location) time.Time {
	second, minute, hour := int(d[0]), int(d[1]), int(d[2])
	year, day, month := 1900+int(d[3]), int(d[4])+1, time.Month(d[5])+1
	if year < 1940 {
		year += 100 // ProDOS 8 ShrinkIt counts from 0 again in 2000
	}
	daysInMonth := time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day()
	if d == (Date{}) || second > 59 || minute > 59 || hour > 23 || month > 12 || day > daysInMonth {
		return time.Time{}
	}
	return time.Date(year, month, day, hour, minute, second, 0, loc)
}
