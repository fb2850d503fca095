"""The usual names of columns, in lower case without punctuation, the most trusted first."""

_TITLE = (
    "movieid itemid titleid objectid objid contentid videoid productid fileid assetid "
    "url uri requesturi requesturl csuristem path item movie object obj content video asset key cachekey file filename"
)
_USER = "userid user uid customerid viewerid viewer clientid client clientip remoteaddr cip ip sessionid session"
_SIZE = "size bytes objsize objectsize filesize contentlength responsesize bodybytessent bytessent sc"
_GENRE = "genres genre genreid category categories categoryid class"

REQUEST_ROLES = {
    "time": "timestamp ts datetime unixtime unixtimestamp epoch eventtime clocktime timelocal timeiso8601 "
    "createdat requestedat ratedat watchedat viewedat date time when",
    "title": f"{_TITLE} title",
    "user": _USER,
    "size": _SIZE,
    "region": "region regionid edge edgeid edgelocation pop cell cellid site",
    "genre": _GENRE,
}
CATALOG_ROLES = {
    "title": f"{_TITLE} id title",
    "name": "title movietitle name moviename",
    "genre": _GENRE,
    "size": _SIZE,
}
TIE_ROLES = {
    "user": "truster trustor trusterid trustorid follower source from userid user user1",
    "other": "trustee trusteeid followee target to friendid friend other user2",
    "weight": "weight trust trustrating strength value",
}
USER_ROLES = {
    "user": f"{_USER} id",
    "age": "age",
    "gender": "gender sex",
    "occupation": "occupation job",
    "zip": "zipcode zip postcode postalcode",
}
