package remote

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"
)

// An awsConfig is what the AWS variables and the profile say, apart from keys.
type awsConfig struct {
	endpoint *url.URL
	region   string // if empty, the store is asked
	profile  string // if empty, the default one, which need not exist
	metadata bool   // an instance metadata service may be asked for keys
}

func loadAWSConfig() (c awsConfig, err error) {
	c.profile = os.Getenv("AWS_PROFILE")
	c.metadata = strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "false")
	home, _ := os.UserHomeDir() // without one there is no file
	path := cmp.Or(os.Getenv("AWS_CONFIG_FILE"), filepath.Join(cmp.Or(home, os.DevNull), ".aws", "config"))
	file := ini.Empty()
	if _, err := os.Stat(path); err == nil {
		if file, err = ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, InsensitiveKeys: true}, path); err != nil {
			return c, fmt.Errorf("the AWS configuration %s %w", path, describeFileError(err))
		}
	}
	profile, err := file.GetSection("profile " + cmp.Or(c.profile, "default"))
	if err != nil {
		profile = file.Section(cmp.Or(c.profile, "default"))
	}
	c.region = cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), profile.Key("region").String())
	endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"),
		nestedEndpoint(file.Section("services "+profile.Key("services").String())), profile.Key("endpoint_url").String(), amazonEndpoint(c.region))
	c.endpoint, err = url.Parse(strings.TrimSpace(endpoint))
	if err != nil || c.endpoint.Scheme != "http" && c.endpoint.Scheme != "https" || c.endpoint.Host == "" || strings.Trim(c.endpoint.Path, "/") != "" {
		return c, fmt.Errorf("%w: the S3 endpoint, in AWS_ENDPOINT_URL or the profile, must look like https://host or http://host:9000", fs.ErrInvalid)
	}
	return c, nil
}

func amazonEndpoint(region string) string {
	if strings.HasPrefix(region, "cn-") {
		return "https://s3." + region + ".amazonaws.com.cn"
	}
	return "https://s3.amazonaws.com" // the client moves on to the region's host
}

// nestedEndpoint returns the endpoint_url that is indented under "s3 =".
func nestedEndpoint(services *ini.Section) string {
	for _, line := range services.Key("s3").NestedValues() {
		if key, value, _ := strings.Cut(line, "="); strings.TrimSpace(key) == "endpoint_url" {
			return value
		}
	}
	return ""
}

// describeFileError keeps the parser from quoting a line, which may hold a key.
func describeFileError(err error) error {
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot be read: %s", named.Err.Error())
	}
	return errors.New("is malformed; it needs [section] and key = value lines, in UTF-8")
}

// credentials finds keys in the variables, the files, or a metadata service, in
// that order. A profile that is broken is an error, not a reason to go without.
func (c awsConfig) credentials(options Options) (keys *credentials.Credentials, anonymous bool, _ error) {
	within := &credentials.CredContext{Client: &http.Client{Transport: options.Transport, Timeout: options.Timeout}}
	keys = credentials.NewEnvAWS()
	if value, _ := keys.GetWithContext(within); value.AccessKeyID != "" && value.SecretAccessKey != "" {
		return keys, false, nil
	} else if value.AccessKeyID != "" || value.SecretAccessKey != "" {
		return nil, false, fmt.Errorf("%w: set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither", fs.ErrInvalid)
	}
	keys = credentials.NewFileAWSCredentials("", c.profile)
	value, err := keys.GetWithContext(within)
	_, homeErr := os.UserHomeDir()
	switch {
	case err == nil && value.AccessKeyID != "":
		return keys, false, nil
	case err == nil:
	case c.profile == "" && (homeErr != nil || errors.Is(err, fs.ErrNotExist) || strings.HasPrefix(err.Error(), `section "default"`)):
	case ini.IsErrDelimiterNotFound(err) || ini.IsErrEmptyKeyName(err):
		return nil, false, fmt.Errorf("an AWS credentials file %w", describeFileError(err))
	default:
		return nil, false, fmt.Errorf("the AWS profile %q: %s", cmp.Or(c.profile, "default"), err.Error())
	}
	if c.metadata {
		return credentials.New(&credentials.IAM{Client: within.Client, Region: c.region}), false, nil
	}
	return credentials.NewStatic("", "", "", credentials.SignatureAnonymous), true, nil
}
