"""Settings that come only from the environment, because they are secrets or belong to the machine."""

from pathlib import Path

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from sunloop.errors import InputError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SUNLOOP_", env_ignore_empty=True)

    token: SecretStr | None = None  # without it, nothing can be changed over HTTP
    student_token: SecretStr | None = None  # may only start runs and stop open ones
    view_password: SecretStr | None = None
    notify: SecretStr = SecretStr("")  # apprise URLs, separated by white space
    heartbeat: SecretStr | None = None  # a URL that is fetched every minute while all is well
    mqtt_ca: Path | None = None  # the certificate authority of a broker with its own
    spool_mb: float = Field(default=1000, gt=0)


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"SUNLOOP_{str(first['loc'][0]).upper()}: {first['msg']}. Correct or unset it.") from None
