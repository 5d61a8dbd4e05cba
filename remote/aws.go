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
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/textfile"
)

// An awsConfig is what the AWS variables and the configuration file say.
type awsConfig struct {
	endpoint *url.URL
	region   string // if empty, the store is asked
	profile  string // if empty, the default one, which need not exist
	metadata bool   // an instance metadata service may be asked for keys

	settings *ini.Section // the profile's, in the configuration file
	listed   bool         // that file has the profile
}

func loadAWSConfig() (c awsConfig, err error) {
	c.profile = os.Getenv("AWS_PROFILE")
	c.metadata = strings.EqualFold(os.Getenv("AWS_EC2_METADATA_DISABLED"), "false")
	file, err := loadAWSFile("AWS_CONFIG_FILE", "config")
	if err != nil {
		return c, err
	}
	c.listed = file.HasSection("profile "+c.profile) || file.HasSection(c.profile)
	profile, err := file.GetSection("profile " + cmp.Or(c.profile, "default"))
	if err != nil {
		profile = file.Section(cmp.Or(c.profile, "default"))
	}
	c.settings = profile
	c.region = cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), profile.Key("region").String())
	endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"),
		nestedEndpoint(file.Section("services "+profile.Key("services").String())), profile.Key("endpoint_url").String(), amazonEndpoint(c.region))
	c.endpoint, err = url.Parse(strings.TrimSpace(endpoint))
	if err != nil || c.endpoint.Scheme != "http" && c.endpoint.Scheme != "https" || c.endpoint.Host == "" || strings.Trim(c.endpoint.Path, "/") != "" {
		return c, fmt.Errorf("%w: the S3 endpoint, in AWS_ENDPOINT_URL or the profile, must look like https://host or http://host:9000", fs.ErrInvalid)
	}
	return c, nil
}

// loadAWSFile reads the file that a variable names, or else the one in ~/.aws, in any
// encoding and with any line ends. A missing one is empty.
func loadAWSFile(variable, name string) (*ini.File, error) {
	home, _ := os.UserHomeDir() // without one there is no file
	path := cmp.Or(os.Getenv(variable), filepath.Join(cmp.Or(home, os.DevNull), ".aws", name))
	if _, err := os.Stat(path); err != nil {
		return ini.Empty(), nil //nolint:nilerr // there is none that this user can see
	}
	text, err := plainText(path)
	var file *ini.File
	if err == nil {
		file, err = ini.LoadSources(ini.LoadOptions{
			AllowNestedValues: name == "config", InsensitiveKeys: true,
			IgnoreInlineComment: true, IgnoreContinuation: true, // a secret may hold any character
		}, text)
	}
	if err != nil {
		return nil, fmt.Errorf("the AWS file %s %w", path, describeFileError(err))
	}
	for _, section := range file.Sections() {
		for _, key := range section.Keys() {
			if comment := commentStart().FindStringIndex(key.Value()); comment != nil && key.Name() != "aws_secret_access_key" {
				key.SetValue(strings.Trim(key.Value()[:comment[0]], `"'`))
			}
		}
	}
	return file, nil
}

// commentStart finds a comment after a setting. A secret has none: like AWS's own
// tools, we take it whole.
var commentStart = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\s+[#;]|^[#;]\s`) })

func plainText(path string) (text []byte, _ error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	lines := textfile.Lines(f, 1<<20)
	for lines.Scan() {
		text = append(append(text, lines.Bytes()...), '\n')
	}
	return text, lines.Err()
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
	return fault.Errorf("is malformed; it needs [section] and key = value lines")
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
	if keys, err := c.profileKeys(within); keys != nil || err != nil {
		return keys, false, err
	}
	if c.metadata {
		return credentials.New(&credentials.IAM{Client: within.Client, Region: c.region}), false, nil
	}
	return credentials.NewStatic("", "", "", credentials.SignatureAnonymous), true, nil
}

// profileKeys returns nil for a profile that names no keys. The client's own
// provider renews keys, but finds them only in files that are plainly saved.
func (c awsConfig) profileKeys(within *credentials.CredContext) (*credentials.Credentials, error) {
	file, err := loadAWSFile("AWS_SHARED_CREDENTIALS_FILE", "credentials")
	if err != nil {
		return nil, err
	}
	name := cmp.Or(c.profile, "default")
	fail := func(format string, args ...any) error {
		return fmt.Errorf("the AWS profile %q: %w", name, fault.Errorf(format, args...))
	}
	exists := c.profile == "" || c.listed || file.HasSection(name)
	provider, indirect := credentials.NewFileAWSCredentials("", c.profile), false
	for _, section := range []*ini.Section{file.Section(name), c.settings} {
		id, secret := section.Key("aws_access_key_id").Value(), section.Key("aws_secret_access_key").Value()
		if (id == "") != (secret == "") {
			return nil, fail("set both aws_access_key_id and aws_secret_access_key, or neither")
		}
		if id != "" {
			token := section.Key("aws_session_token").Value()
			if value, _ := provider.GetWithContext(within); value.AccessKeyID == id && value.SecretAccessKey == secret && value.SessionToken == token {
				return provider, nil
			}
			return credentials.NewStaticV4(id, secret, token), nil
		}
		indirect = indirect || slices.ContainsFunc(section.KeyStrings(), func(key string) bool {
			return key == "credential_process" || strings.HasPrefix(key, "sso_")
		})
	}
	if !exists {
		return nil, fail("neither file has it; check AWS_PROFILE")
	}
	if !indirect {
		return nil, nil
	}
	switch value, err := provider.GetWithContext(within); {
	case err == nil && value.AccessKeyID != "":
		return provider, nil
	case err == nil || ini.IsErrDelimiterNotFound(err) || ini.IsErrEmptyKeyName(err) || strings.HasPrefix(err.Error(), `section "`):
		return nil, fail("its SSO login or credential_process gave no keys; those need both files in UTF-8, with LF or CRLF, and names in lower case")
	default:
		return nil, fail("%s", err.Error())
	}
}
