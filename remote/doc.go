// Package remote reads coffers on web servers and in S3 stores, fetching only
// the ranges that are needed, and publishes coffers to S3.
//
//	f, err := remote.Open(ctx, "https://example.com/notes.cff", nil)
//	defer f.Close()
//	db, err := coffer.OpenReader(f, f.Size(), nil)
//	defer db.Close()
//
// An http or https URL may carry a user, a password and a query. No error
// repeats them.
//
// For s3://bucket/key, whose key is taken literally, the endpoint, the region and
// the keys come from the usual AWS variables and files. An instance metadata
// service is asked only if AWS_EC2_METADATA_DISABLED is "false".
package remote
